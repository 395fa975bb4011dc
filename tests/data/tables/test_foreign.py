"""Tables of other libraries keep their names, and are matched by them."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import bigmvp

rng = np.random.default_rng(0)
SITES = pd.Index([f"s{i:02d}" for i in range(64)], name="sample")
X = pd.DataFrame({"temp": rng.normal(size=64), "ph": rng.normal(7, 1, 64)}, SITES)
LATENT = X[["temp"]].to_numpy() * [1, -1, 0.5, 1] + rng.normal(size=(64, 4))
Y = pd.DataFrame((LATENT > 0) * 1, SITES, ["owl", "wren", "jay", "tit"])
SHUFFLED = X.sample(frac=1, random_state=1)
VISITS = pd.MultiIndex.from_product([range(1, 9)] * 2, names=["plot", "visit"])


def fit(*tables, **options):
    return bigmvp.fit(*tables, threads=1, coef_prior="normal", corr_prior="uniform", **options)


@pytest.fixture(scope="module")
def clean():
    return fit(Y, X)


@pytest.fixture(params=["pyarrow", "polars"])
def unindexed(request):
    """Converts a DataFrame to a table with no index, whose levels become its first columns."""
    library = pytest.importorskip(request.param)
    make = library.table if request.param == "pyarrow" else library.DataFrame
    return lambda frame: make(frame.reset_index(drop=not frame.index.names[0]).to_dict("list"))


def assert_same(found, clean):
    assert (found.outcomes, found.terms) == (clean.outcomes, clean.terms)
    assert_allclose(found.coef, clean.coef, atol=1e-8)


def test_rows_are_matched_by_a_column_of_names(unindexed, clean):
    assert_same(fit(unindexed(Y), unindexed(SHUFFLED)), clean)
    assert_same(fit(unindexed(Y), SHUFFLED), clean)
    assert_same(fit(Y, unindexed(SHUFFLED.rename_axis("tube"))), clean)
    assert_same(fit(Y, unindexed(X.reset_index(drop=True))), clean)


def test_shared_numbers_are_a_key_and_no_outcomes(unindexed, clean):
    keyed = unindexed(Y.set_axis(VISITS)), unindexed(X.set_axis(VISITS).swaplevel()[::-1])
    assert_same(fit(*keyed, formula="~ temp + ph", binarize=True), clean)


def test_a_key_that_is_not_in_the_index_is_not_ignored(unindexed):
    covariates = X.set_axis(VISITS)[::-1].reset_index()
    for outcomes in (Y.set_axis(VISITS), unindexed(Y.set_axis(VISITS))):
        with pytest.raises(bigmvp.InputError, match=r"set_index\(\['plot', 'visit'\]\)"):
            fit(outcomes, covariates)


def test_repeated_names_are_refused_and_not_paired_in_order(unindexed):
    with pytest.raises(bigmvp.InputError, match="repeat: 's01'"):
        fit(Y, unindexed(SHUFFLED.rename({"s00": "s01"})))


def test_new_sites_and_known_cells_are_read_by_name(unindexed, clean):
    assert_allclose(clean.predict(unindexed(X[["ph", "temp"]])), clean.predict(X))
    assert clean.predict_table(unindexed(X)).index.equals(SITES)
    known = Y[["wren", "owl"]]
    found = clean.predict(unindexed(X), unindexed(known[::-1]))
    assert_allclose(found, clean.predict(X, known))


def test_traits_are_matched_by_a_column_of_names(unindexed):
    traits = pd.DataFrame({"mass": [3.0, 1, 2, 0.5]}, Y.columns.rename("species"))
    fits = [bigmvp.fit(Y, X, traits=x, pairs=None) for x in (unindexed(traits[::-1]), traits)]
    assert_same(*fits)


def test_polars_categories_keep_their_order():
    pl = pytest.importorskip("polars")
    words = np.array(["wet", "dry"])[(X["ph"] > 7) * 1].tolist()
    soil = pl.Series("soil", words, pl.Enum(["wet", "dry"]))
    assert fit(Y, soil).terms == ["Intercept", "soil[T.dry]"]
    assert fit(Y, soil.cast(pl.String).cast(pl.Categorical)).terms[1] == "soil[T.wet]"


def test_a_lazy_table_is_refused():
    with pytest.raises(bigmvp.InputError, match="collect"):
        fit(Y, pytest.importorskip("polars").LazyFrame(X.to_dict("list")))


def test_xarray(clean):
    xr = pytest.importorskip("xarray")
    assert_same(fit(xr.DataArray(Y), xr.Dataset.from_dataframe(SHUFFLED)), clean)
    assert fit(xr.DataArray(Y.to_numpy()), X).outcomes == ["y0", "y1", "y2", "y3"]
    with pytest.raises(bigmvp.InputError, match=r"Y\.T"):
        fit(xr.DataArray(Y.T), X)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_matrix])
@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # its own use of pandas
def test_anndata(clean, form):
    anndata = pytest.importorskip("anndata")
    table = anndata.AnnData(form(Y.to_numpy(float)), X, pd.DataFrame(index=Y.columns))
    assert_same(fit(table, SHUFFLED), clean)


def test_biom_has_its_samples_in_columns(clean):
    table = pytest.importorskip("biom").Table(3 * Y.to_numpy().T, [*Y.columns], [*SITES])
    assert_same(fit(table, SHUFFLED, binarize=True), clean)


def test_none_of_the_libraries_is_imported():
    code = (
        "import sys, bigmvp; bigmvp.fit([[0], [1], [1]], coef_prior='normal', pairs=None);"
        "assert not {'polars', 'pyarrow', 'anndata', 'xarray', 'biom'} & {*sys.modules}"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_levels_of_an_index_are_matched_by_name(clean):
    ours, swapped = Y.set_axis(VISITS), X.set_axis(VISITS).swaplevel()
    assert_same(fit(ours, swapped), clean)
    assert_allclose(clean.predict(swapped, ours[["owl"]]), clean.predict(X, Y[["owl"]]))
    depth = pd.Series(np.arange(1.0, 65), VISITS)
    fits = (fit(ours, adjust_depth=True, depth=x) for x in (depth.swaplevel(), depth.to_numpy()))
    assert_same(*fits)


def test_predictions_with_labels(clean):
    table = clean.predict_table(SHUFFLED)
    assert [*table.columns] == [*Y.columns]
    assert table.index.equals(SHUFFLED.index)
    assert_allclose(table.loc[SITES], clean.predict(X))
    assert clean.predict_table(X.iloc[3]).shape == (1, 4)
    assert clean.predict_table(X.to_numpy()).index.tolist() == [*range(64)]
