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
  - Start here:
      - start/install.md
      - start/tutorial.md
      - start/grouped.md
      - start/case-control.md
      - start/limits.md
  - How to:
      - how-to/effects.md
      - how-to/associations.md
      - how-to/differences.md
      - how-to/random.md
      - how-to/ordinal.md
      - how-to/traits.md
      - how-to/joint.md
      - how-to/checking.md
      - how-to/plots.md
      - how-to/wide-data.md
      - how-to/sklearn.md
      - how-to/coming-from-r.md
  - Reference:
      - Python:
          - Overview: reference/python.md
          - reference/api/functions.md
          - reference/api/fit.md
          - reference/api/results.md
          - reference/api/priors.md
          - reference/api/plot.md
          - reference/api/sklearn.md
          - reference/api/special.md
      - reference/command-line.md
      - reference/files.md
      - reference/formulas.md
      - reference/embedding.md
      - reference/store-format.md
      - reference/glossary.md
  - Method and evidence:
      - method/model.md
      - method/adaptive.md
      - method/community.md
      - method/study.md
      - method/testing-terms.md
      - method/testing-pairs.md
      - method/random-terms.md
      - method/ordinal.md
      - method/factors.md
      - method/comparing.md
      - method/engines.md
      - method/benchmarks.md
  - Contributing:
      - contributing/development.md
      - contributing/architecture.md
      - contributing/module-map.md
