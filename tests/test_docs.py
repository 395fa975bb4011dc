"""The manual's examples run and print what it shows, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import bigmvp
from bigmvp._cli import main

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *ROOT.glob("CHANGELOG.md")]
IN_A_CHECKOUT = (ROOT / ".git").exists()  # a wheel is tested beside a copy of only some files
BLOCK = re.compile(r"```(\w+)\n(.*?)```", re.S)
NUMBER = re.compile(r"-?\d+\.?\d*")


def name(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    """Those marked `py` need more than a test has, such as a cluster."""
    return BLOCK.findall(page.read_text("utf-8"))


def assert_reads_alike(printed, shown):
    """The numbers may differ a little from one processor to another."""
    assert NUMBER.sub(" ", printed).split() == NUMBER.sub(" ", shown).split()
    found, expected = ([float(x) for x in NUMBER.findall(text)] for text in (printed, shown))
    assert found == pytest.approx(expected, rel=0.01, abs=0.021)


@pytest.mark.parametrize("page", [x for x in PAGES if "python" in dict(blocks(x))], ids=name)
def test_a_pages_examples_run_in_order_without_a_warning(page, folder, monkeypatch, capsys):
    monkeypatch.setenv("MPLBACKEND", "agg")
    names, printed = {}, None
    for language, text in blocks(page):
        if language == "python":
            exec(text, names)
        elif language == "sh" and text.startswith("bigmvp "):
            assert main(shlex.split(text)[1:]) == 0
        elif language == "text" and names:  # before the first example it is a formula
            assert_reads_alike(printed, text)
        printed = capsys.readouterr().out
    assert any(isinstance(value, bigmvp.Fit) for value in names.values())


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    found = re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text("utf-8")))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


def test_every_link_leads_to_a_file_and_a_heading():
    broken = [
        f"{page.name}: {target.name}#{anchor}"
        for page in PAGES
        for target, anchor in links(page)
        if IN_A_CHECKOUT or target.parent != ROOT
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


@pytest.mark.parametrize(
    ("page", "listed"),
    [("docs/index.md", "docs/*/*.md"), ("docs/reference/python.md", "docs/reference/api/*.md")],
)
def test_every_page_is_listed(page, listed):
    assert set(ROOT.glob(listed)) <= {target for target, _ in links(ROOT / page)}


@pytest.mark.skipif(not IN_A_CHECKOUT, reason="needs the source")
def test_every_path_that_a_page_names_exists():
    path = re.compile(r"(?<![\w/.])(?:bigmvp|csrc|tests|bench|docs|\.ci|\.github)/[\w./-]*[\w/]")
    named = {found for page in PAGES for found in path.findall(page.read_text("utf-8"))}
    assert "csrc/bigmvp.h" in named
    assert {found for found in named if not (ROOT / found).exists()} == set()


@pytest.mark.skipif(not IN_A_CHECKOUT, reason="needs the source")
def test_every_page_that_the_code_names_exists():
    sources = [*ROOT.glob("bigmvp/**/*.py"), *ROOT.glob("csrc/**/*.h")]
    named = {x for file in sources for x in re.findall(r"docs/\S+\.md", file.read_text("utf-8"))}
    assert named
    assert {page for page in named if not (ROOT / page).exists()} == set()


@pytest.mark.skipif(not IN_A_CHECKOUT, reason="needs the source")
def test_the_module_map_has_every_folder_and_only_files_that_exist():
    text = (ROOT / "docs/contributing/module-map.md").read_text("utf-8")
    rows = dict(re.findall(r"^\| `(\S+/)` \|.*\|(.*)\|$", text, re.M))
    sources = [*ROOT.glob("bigmvp/*/__init__.py"), *ROOT.glob("csrc/**/*.h")]
    assert {f"{name(file.parent)}/" for file in sources} <= set(rows)
    files = [folder + x for folder, cell in rows.items() for x in re.findall("`(.*?)`", cell)]
    assert [file for file in files if not (ROOT / file).exists()] == []


def test_the_citation_is_of_this_version():
    assert f"\nversion: {bigmvp.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
