site_name: bigmvp
site_description: Bayesian multivariate probit regression for very many binary outcomes
use_directory_urls: false  # so that the built site also opens from a folder

theme:
  name: material
  font: false  # the reader's own, so that no page fetches one
  features: [navigation.sections, navigation.footer, content.code.copy]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

watch: [bigmvp]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            show_bases: false
            show_labels: false
            show_overloads: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true

nav:
  - Home: index.md
  - Start:
      - install.md
      - tutorial.md
      - grouped.md
      - Coming from R: coming-from-r.md
      - glossary.md
  - Use:
      - command-line.md
      - files.md
      - formulas.md
      - random.md
      - ordinal.md
      - traits.md
      - associations.md
      - differences.md
      - joint.md
      - checking.md
      - plots.md
      - wide-data.md
      - sklearn.md
      - embedding.md
  - Python reference:
      - Overview: reference.md
      - api/functions.md
      - api/fit.md
      - api/results.md
      - api/priors.md
      - api/plot.md
      - api/sklearn.md
      - api/special.md
  - Method and evidence:
      - method.md
      - study.md
      - benchmarks.md
  - Inside:
      - architecture.md
      - module-map.md
      - store-format.md
