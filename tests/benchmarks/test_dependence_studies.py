"""Quick cuts of the studies of random terms and of differences between levels."""

import itertools

import pytest
from study import differences, random_terms


def cells(table):
    """The rows of a Markdown table, by their first cell."""
    rows = [line[2:-2].split(" | ") for line in table.splitlines()[4:]]
    return {row[0]: row[1:] for row in rows}


def test_the_tables_of_random_terms_count_false_pairs_and_coverage(monkeypatch):
    monkeypatch.setattr(random_terms, "DESIGNS", {"groups": {"size": 10, "outcomes": 30}})
    selection, coverage = map(cells, random_terms.simulated_tables(itertools.starmap, 1))
    assert float(selection["groups"][0]) <= 2
    assert abs(float(selection["groups"][1].rstrip("%"))) < 5
    assert all(80 < float(x.split("/")[0]) <= 100 for x in coverage["groups"])


def test_that_study_sees_the_false_pairs_of_a_fit_without_the_term(monkeypatch):
    monkeypatch.setattr(random_terms, "DESIGNS", {"groups": {"size": 10, "outcomes": 30}})
    monkeypatch.setattr(random_terms, "_formula", lambda _: random_terms.FIXED)
    assert random_terms.selection("groups", 0)["correlated"] > 100


@pytest.mark.real_data
def test_the_tables_of_real_data_show_what_the_term_gains(monkeypatch):
    monkeypatch.setattr(random_terms, "REAL", {"neon_birds": random_terms.REAL["neon_birds"]})
    falls, pairs = map(cells, random_terms.real_tables(itertools.starmap))
    assert 20 < float(falls["`neon_birds`"][1].rstrip("%")) < 40
    assert int(pairs["shuffled"][0]) > 500
    assert int(pairs["shuffled"][1]) <= 2


def test_the_table_of_differences_tells_true_changes_from_false_ones(monkeypatch):
    design = {"sizes": (1000, 1000), "outcomes": 6}
    monkeypatch.setattr(differences, "DESIGNS", {"same": design, "two": design | {"changed": 2}})
    found = cells(next(differences.table(itertools.starmap, 1)))
    assert found["same"] == ["1000 + 1000", "6", "0.0%", ""]
    assert found["two"][2:] == ["0.0%", "2 of 2"]


def test_the_table_of_grouped_differences_finds_the_changes(monkeypatch):
    design = {"counts": (40, 40), "size": 25, "outcomes": 10}
    monkeypatch.setattr(differences, "GROUPED", {"plots": design})
    assert cells(next(differences.grouped_table(itertools.starmap, 1)))["plots"][1] == "5 of 5"
