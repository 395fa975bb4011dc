"""A guest in another program leaves it as it was: its settings, its arrays and its objects."""

import copy
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from contract import assert_same_pairs
from numpy.testing import assert_array_equal
from processes import run_python
from scipy import sparse

import bigmvp
from bigmvp._base.pairs import Pairs, some_pairs

GLOBAL_STATE = """
        import gc, locale, logging, multiprocessing, os, random, signal, sys, threading, warnings
        import numpy as np, threadpoolctl

        def state():
            tiny, one = np.float64(5e-324), np.float64(1)
            pools = threadpoolctl.threadpool_info()
            return {
                "subnormals": (tiny * 3).tobytes(),
                "rounding": [(one + 2**-54).tobytes(), (one - 2**-55).tobytes()],
                "numpy": [np.geterr(), np.get_printoptions(), np.random.get_state()[1].tolist()],
                "random": random.getstate(),
                "filters": [list(warnings.filters), warnings.showwarning],
                "logging": [logging.root.level, list(logging.root.handlers)],
                "signals": [signal.getsignal(number) for number in signal.valid_signals()],
                "environment": [dict(os.environ), os.getcwd(), locale.setlocale(locale.LC_ALL)],
                "interpreter": [list(sys.path), sys.excepthook, sys.stdout, gc.isenabled()],
                "threads": threading.active_count(),
                "start method": multiprocessing.get_start_method(allow_none=True),
                "blas": [pool["num_threads"] for pool in pools if pool["user_api"] == "blas"],
            }

        def changes(before):
            return [name for name, value in state().items() if value != before[name]]
"""


def test_importing_and_fitting_change_nothing_global(tmp_path):
    code = """
        before = state()
        import bigmvp
        print(changes(before))
        before["openmp"] = threadpoolctl.threadpool_info()
        data = bigmvp.simulate(100, 60, 1)
        bigmvp.fit(data.Y, data.X, threads=3, progress=True)
        print(changes(before), before["openmp"] == threadpoolctl.threadpool_info())
    """
    assert run_python(GLOBAL_STATE + code, tmp_path) == "[]\n[] True"


def test_importing_and_fitting_arrays_load_no_heavy_library(tmp_path):
    code = """
        import sys, bigmvp
        truth = bigmvp.simulate()
        bigmvp.fit(truth.Y, truth.X).corr_density(0, 1)
        heavy = {"pandas", "scipy", "matplotlib", "zarr", "tqdm", "distributed"}
        print(sorted(heavy & set(sys.modules)))
    """
    assert run_python(code, tmp_path) == "[]"


def read_only(array):
    array.flags.writeable = False
    return array


def unaligned(array):
    moved = np.empty(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    moved[...] = array
    return moved


LAYOUTS = {
    "plain": np.copy,
    "strided": lambda x: np.repeat(x, 3, axis=-1)[..., ::3],
    "reversed": lambda x: x[::-1].copy()[::-1],
    "fortran": np.asfortranarray,
    "unaligned": unaligned,
    "big-endian": lambda x: x.astype(">f8"),
}


def every_entry_point(Y, X, traits, mean, cov):
    fit = bigmvp.fit(Y, X, traits=traits)
    prior = bigmvp.priors.Normal(mean, cov)
    with warnings.catch_warnings(action="ignore"):  # so short a chain has not mixed
        full = bigmvp.gibbs(Y[:, :3], X, coef_prior=prior, sweeps=40, chains=1)
    return [
        fit.corr,
        fit.predict(X, given=Y),
        fit.predict_pair(X, 0, 1),
        fit.simulate(X),
        full.corr,
        bigmvp.fit(Y, X, coef_prior=prior, engine="exact", pairs=[(0, 1)]).corr,
        bigmvp.special.bvn_logcdf(X, X[::-1], cov[0, 1]),
    ]


@pytest.fixture(scope="module")
def arguments():
    data = bigmvp.simulate(120, 8, 2, seed=3)
    Y = data.Y.astype(float)
    Y[::7, 1] = np.nan
    return Y, data.X, data.loadings[:, :1].copy(), np.array([-0.5, 0, 0]), np.eye(3) + 0.3


@pytest.mark.parametrize("layout", LAYOUTS)
def test_read_only_arrays_of_any_layout_give_the_same_bits(arguments, layout):
    laid_out = [read_only(LAYOUTS[layout](x.copy())) for x in arguments]
    for found, expected in zip(
        every_entry_point(*laid_out), every_entry_point(*arguments), strict=True
    ):
        assert_array_equal(found, expected)


def test_no_argument_is_written_to_or_kept(arguments):
    given = copy.deepcopy(arguments)
    every_entry_point(*given)
    for after, before in zip(given, arguments, strict=True):
        assert_array_equal(after, before)

    Y, X = sparse.coo_array(np.nan_to_num(given[0])), pd.DataFrame(given[1], copy=False)
    fit = bigmvp.fit(Y, X)
    assert_array_equal(Y.toarray(), np.nan_to_num(arguments[0]))
    expected = fit.shared_corr()
    given[1][:] = Y.data[:] = 0
    assert_array_equal(fit.shared_corr(), expected)


def test_fits_in_several_threads_equal_those_made_in_turn(tmp_path):
    def work(seed, store=None):
        data = bigmvp.simulate(150, 55, 1, seed=seed)
        data.Y[:, seed] = 0  # a caution of its own
        fit = bigmvp.fit(data.Y, data.X, formula="~ poly(x0, 2)", threads=2, store=store)
        return fit.cautions, fit.coef, fit.corr[:], fit.predict(data.X)

    stores = [None, None, tmp_path / "a", tmp_path / "b"]
    with warnings.catch_warnings(action="ignore", category=bigmvp.FitWarning):
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(work, range(4), stores))
        np.testing.assert_equal(together, [*map(work, range(4))])
    for seed, (cautions, *_) in enumerate(together):
        assert f"never seen: 'y{seed}'" in cautions[-1]


def test_several_threads_can_share_one_fit(wide, small_tiles, tmp_path):
    Y, X = wide
    with warnings.catch_warnings(action="ignore", category=bigmvp.FitWarning):
        bigmvp.fit(Y, X, formula="~ bs(x0, df=3) + x1", coef_prior="normal", store=tmp_path)

    def read(fit, row):
        return fit.predict(X[row::9]), fit.corr[row * 20], fit.corr_density(row, 140)

    shared, alone = bigmvp.load(tmp_path), bigmvp.load(tmp_path)
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(read, [shared] * 6, range(6)))
    np.testing.assert_equal(together, [read(alone, row) for row in range(6)])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"formula": "~ bs(elevation, df=3) + C(forest > 0)", "coef_prior": "normal"},
        {"corr_prior": lambda corr: -(corr**2)},
        {"threshold": 0.1},
        {"pairs": [(0, 1), (2, 5)]},
        {"store": "fit.zarr"},
    ],
    ids=["default", "formula", "function", "threshold", "listed", "store"],
)
def test_a_fit_survives_pickling_before_and_after_use(community, folder, options):
    def use(fit):
        X = community[1]
        return fit.corr_table(fdr=0.2).to_dict(), fit.predict(X), fit.simulate(X), repr(fit)

    fit = bigmvp.fit(*community, **options)
    unused, expected = pickle.dumps(fit), use(fit)
    for twin in (pickle.loads(unused), pickle.loads(pickle.dumps(fit)), copy.deepcopy(fit)):
        assert_same_pairs(twin, fit)
        np.testing.assert_equal(use(twin), expected)


def test_the_other_results_and_the_errors_survive_pickling(community):
    Y, X = community
    fit = bigmvp.fit(Y, X)
    with pytest.raises(bigmvp.InputError) as refusal:
        bigmvp.simulate(10**9, 10**9)
    scores = bigmvp.cross_validate(Y, X, folds=2, coef_prior="normal")
    for result in (
        fit.hyper,
        fit.factors(),
        fit.network(),
        fit.ordination(),
        scores,
        refusal.value,
    ):
        twin = pickle.loads(pickle.dumps(result))
        assert (type(twin), repr(twin)) == (type(result), repr(result))


def test_positions_are_64_bit_where_the_outcomes_squared_pass_32():
    count = 70_000
    sampled = some_pairs(count, 1000, np.random.default_rng(0))
    assert_array_equal(Pairs.of_keys(sampled.keys()), sampled)
    assert (sampled.first < sampled.second).all()
    assert sampled.first.max() > 65_536

    data = bigmvp.simulate(12, count, 0, seed=1)
    chosen, options = [3, 46_400, count - 1], {"coef_prior": "normal", "corr_prior": "uniform"}
    with warnings.catch_warnings(action="ignore", category=bigmvp.FitWarning):
        wide = bigmvp.fit(data.Y, pairs=[chosen[:2], chosen[1:]], engine="exact", **options)
        narrow = bigmvp.fit(data.Y[:, chosen], pairs=[(0, 1), (1, 2)], engine="exact", **options)
    assert wide.corr_table()[["a", "b"]].values.tolist() == [["y3", "y46400"], ["y46400", "y69999"]]
    assert_array_equal(wide.corr_table()["mean"], narrow.corr_table()["mean"])
