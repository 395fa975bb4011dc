"""Each site's total count, which `binarize` would otherwise lose."""

import numpy as np
import pytest

import bigmvp

COVARIATES = "site,temp\nc,1.5\na,2.5\nb,0.5\n"
LAYOUTS = {
    "sites in rows": "site,owl,wren,Total\na,3,40,43\nb,0,1,1\nc,7,NA,7\n",
    "outcomes in rows": "species,a,b,c\nowl,3,0,7\nwren,40,1,NA\nTotal,43,1,7\n",
    "long": "site,species,count\na,owl,3\na,wren,15\nb,wren,1\nc,owl,7\na,wren,25\n",
}


def read(tmp_path, outcomes, covariates=COVARIATES, **options):
    (tmp_path / "Y.csv").write_text(outcomes)
    (tmp_path / "X.csv").write_text(covariates)
    return bigmvp.read_tables(tmp_path / "Y.csv", tmp_path / "X.csv", binarize=True, **options)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_depth_sums_a_sites_counts(tmp_path, layout):
    tables = read(tmp_path, LAYOUTS[layout])
    assert tables.depth.to_dict() == {"a": 43, "b": 1, "c": 7}
    assert tables.depth.index.equals(tables.Y.index)


def test_a_site_with_no_line_has_no_depth(tmp_path):
    tables = read(tmp_path, LAYOUTS["long"], COVARIATES + "d,3.5\n", blanks="absent")
    assert tables.depth.to_dict() == {"a": 43, "b": 1, "c": 7, "d": 0}
    assert tables.depth.index.equals(tables.Y.index)


def test_depth_takes_the_names_of_rows_paired_in_order(tmp_path):
    assert read(tmp_path, "owl,wren\n0,4\n2,3\n0,0\n").depth.to_dict() == {"c": 4, "a": 5, "b": 0}


def test_full_width_digits_are_numbers(tmp_path):
    wide = LAYOUTS["sites in rows"].replace("40", "\uff14\uff10")
    assert read(tmp_path, wide).depth["a"] == 43


def test_presences_have_no_depth(tmp_path):
    assert read(tmp_path, "site,owl,wren\na,1,1\nb,0,1\nc,1,0\n").depth is None


@pytest.mark.parametrize(
    "outcomes",
    [
        "site,owl,wren\na,20,80\nb,0,100\nc,2.5,97.5\n",
        "species,a,b,c\nowl,0.2,0,0.025\nwren,0.8,1,0.975\n",
        "site,species,count\na,owl,20\na,wren,50\nb,wren,100\nc,owl,2.5\nc,wren,97.5\na,wren,30\n",
    ],
)
def test_proportions_have_the_depth_that_their_least_share_implies(tmp_path, outcomes):
    roots = np.sqrt([[1, 4], [0, 1], [1, 39]])
    weighted = (roots / roots.mean(axis=0)).mean(axis=1) ** 2
    depth = read(tmp_path, outcomes).depth
    assert depth.name == "effective depth"
    np.testing.assert_allclose(depth[["a", "b", "c"]], 46 * weighted / weighted.sum())
