"""A guest in another program can be stopped and forked, and outlives a lack of memory."""

import pytest
from processes import on_linux, run_python, with_openmp, with_signals

import bigmvp

# Each spends many seconds in one kernel or one loop, if nothing stops it.
LONG_WORK = {
    "stage 1": "bigmvp.fit(Y[:3000, :200], X[:3000], coef_prior='normal', marginals='ep')",
    "chains": "bigmvp.fit(Y[:50], coef_prior=bigmvp.priors.NormalInverseWishart(sweeps=10**6))",
    "products": "bigmvp.fit(np.tile(Y[:500], 20), **plain)",
    "exact": "bigmvp.fit(Y[:, :100], engine='exact', **plain)",
    "one pair": "bigmvp.fit(np.tile(Y[:, [0, 0]], (600, 1)), engine='exact', **plain)",
    "gibbs": "bigmvp.gibbs(Y[:, :4], sweeps=10**5, chains=3)",
    "special": "bigmvp.special.bvn_logcdf(X[:, :1] - 9, np.tile(X[:, 1], 4), -0.99)",
}


@with_signals
@pytest.mark.parametrize("work", LONG_WORK)
def test_ctrl_c_is_answered_within_a_second(work, tmp_path):
    """The seconds are the processor's, which a busy machine does not stretch."""
    code = f"""
        import os, signal, threading, time
        import numpy as np, bigmvp

        Y = bigmvp.simulate(5000, 300, 0).Y
        X = np.random.default_rng(0).normal(size=(5000, 150))
        plain = dict(coef_prior="normal", corr_prior="uniform")
        start, sent = time.process_time(), []

        def press():
            while time.process_time() < start + 1.2:
                time.sleep(0.01)
            sent.append(time.process_time())
            os.kill(os.getpid(), signal.SIGINT)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Thread(target=press, daemon=True).start()
        try:
            {LONG_WORK[work]}
        except KeyboardInterrupt:
            print((time.process_time() - sent[0]) / 2)
        print(bigmvp.fit(Y[:100, :3], **plain).corr.shape)
    """
    waited, afterwards = run_python(code, tmp_path, OMP_NUM_THREADS="2").splitlines()
    assert float(waited) < 1
    assert afterwards == "(3, 3)"


@with_signals
def test_a_forked_child_can_fit_after_its_parent(tmp_path):
    code = """
        import multiprocessing, bigmvp

        def fit(store):
            Y = bigmvp.simulate(100, 60).Y
            return bigmvp.fit(Y, threads=2, store=store).corr[:].tolist()

        parent = fit("parent")
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map(fit, [None, "child", "parent"]) == [parent] * 3, fit(None) == parent)
    """
    assert run_python(code, tmp_path) == "True True"


@on_linux
def test_a_child_can_import_and_fit_after_its_parent_used_the_same_openmp(tmp_path):
    library = run_python(
        """
        import bigmvp, threadpoolctl
        print(*(x["filepath"] for x in threadpoolctl.threadpool_info() if x["prefix"] == "libgomp"))
        """,
        tmp_path,
    )
    if not library:
        pytest.skip("needs GNU OpenMP")
    code = f"""
        import ctypes, multiprocessing

        def fit():
            import bigmvp
            return bigmvp.fit(bigmvp.simulate().Y, threads=2).corr.shape

        nothing = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
        ctypes.CDLL({library!r}).GOMP_parallel(nothing, None, 2, 0)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(pool.apply_async(fit).get(60))
    """
    assert run_python(code, tmp_path) == "(20, 20)"


SHORT_OF_MEMORY = """
        import mmap, resource, warnings
        from contextlib import contextmanager
        from pathlib import Path
        import numpy as np, bigmvp

        @contextmanager
        def room_for(size):
            used = int(Path("/proc/self/statm").read_text().split()[0]) * mmap.PAGESIZE
            before = resource.getrlimit(resource.RLIMIT_AS)
            resource.setrlimit(resource.RLIMIT_AS, (used + size, before[1]))
            try:
                yield
            finally:
                resource.setrlimit(resource.RLIMIT_AS, before)

        warnings.simplefilter("ignore")
        plain = dict(coef_prior="normal", corr_prior="uniform")
"""


@on_linux
def test_a_failed_allocation_is_a_memory_error_wherever_it_falls(tmp_path):
    code = """
        import traceback
        data = bigmvp.simulate(12_000, 50, 1)  # cells too large for any hole in the heap
        expected = bigmvp.fit(data.Y, data.X, threads=1, **plain).corr
        places, room = set(), 0
        while True:
            try:
                with room_for(room := room + 2**20):
                    found = bigmvp.fit(data.Y, data.X, threads=1, **plain).corr
                break
            except MemoryError as error:
                places.add(traceback.extract_tb(error.__traceback__)[-1].name)
        in_a_kernel = any(x.startswith("bigmvp._native.core.") for x in places)
        print(len(places) > 1, in_a_kernel, (found == expected).all())
    """
    # With a fixed threshold, the C library hands freed arrays back at once.
    found = run_python(SHORT_OF_MEMORY + code, tmp_path, MALLOC_MMAP_THRESHOLD_="65536")
    assert found == "True True True"


@on_linux
@with_openmp
def test_without_room_for_their_stacks_no_threads_are_started(tmp_path):
    code = """
        Y = bigmvp.simulate(50, 8).Y
        expected = bigmvp.fit(Y, threads=1, **plain).corr
        with room_for(2**22):
            print((bigmvp.fit(Y, threads=4, **plain).corr == expected).all())
    """
    assert run_python(SHORT_OF_MEMORY + code, tmp_path) == "True"


@with_signals
def test_work_that_could_never_fit_is_refused_as_a_memory_error_too():
    with pytest.raises(MemoryError, match="GiB of memory") as refusal:
        bigmvp.simulate(10**9, 10**9)
    assert isinstance(refusal.value, bigmvp.InputError)


@on_linux
@with_openmp
@pytest.mark.parametrize(("in_the_server", "threads"), [("", 2), ("work(2)", 1)])
def test_a_fork_servers_child_has_its_threads_unless_they_would_hang(
    tmp_path, in_the_server, threads
):
    (tmp_path / "program.py").write_text(
        "import bigmvp\n"
        "def work(threads=None):\n"
        "    bigmvp.fit(bigmvp.simulate(200, 20, 1).Y, coef_prior='normal', threads=threads)\n"
        "    return bigmvp.show_config('dict')['threads']\n" + in_the_server
    )
    code = """
        import multiprocessing, program

        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["program", "pandas"])
        program.work()
        with context.Pool(2) as pool:
            print(*{*pool.map(program.work, [None, None])})
    """
    assert run_python(code, tmp_path, OMP_NUM_THREADS="2") == str(threads)
