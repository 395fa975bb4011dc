"""A guest in another program takes only the processors and the memory that it is allowed."""

import math

import pytest
from processes import on_linux, run_python, with_openmp

import bigmvp
from bigmvp._base import resources
from bigmvp._native import core

MIB = 2**20

# What /proc/self/cgroup says, the files under /sys/fs/cgroup, and the processors and memory.
GROUPS = {
    "no groups": (None, {}, math.inf, math.inf),
    "version 2, none": ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, math.inf, math.inf),
    "version 2, container": ("0::/", {"cpu.max": "150000 100000", "memory.max": MIB}, 1.5, MIB),
    "version 2, batch job": (
        "0::/jobs/job_7/step_0",
        {
            "jobs/cpu.max": "800000 100000",
            "jobs/job_7/cpu.max": "150000 50000",
            "jobs/job_7/memory.max": MIB,
            "jobs/job_7/step_0/cpu.max": "max 100000",
            "jobs/job_7/step_0/memory.max": 2 * MIB,
            "jobs/job_8/cpu.max": "1000 100000",
        },
        3,
        MIB,
    ),
    "version 1, none": (
        "2:cpu,cpuacct:/",
        {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000},
        math.inf,
        math.inf,
    ),
    "version 1, container": (
        "3:memory:/docker/1f\n2:cpu,cpuacct:/docker/1f\n1:name=systemd:/docker/1f",
        {
            "cpu/cpu.cfs_quota_us": 50000,
            "cpu/cpu.cfs_period_us": 100000,
            "memory/memory.limit_in_bytes": MIB,
        },
        0.5,
        MIB,
    ),
}


@pytest.fixture
def within(tmp_path, monkeypatch):
    """Makes up the control groups of this process."""

    def make(listing, files):
        files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        for name, text in (files | ({"proc/self/cgroup": listing} if listing else {})).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        monkeypatch.setattr(resources, "_ROOT", tmp_path)

    return make


@pytest.mark.parametrize("case", GROUPS)
def test_the_tightest_quota_of_any_enclosing_group_counts(within, case):
    listing, files, cpus, memory = GROUPS[case]
    within(listing, files)
    assert resources._quotas() == (cpus, memory)


@on_linux
@with_openmp
@pytest.mark.parametrize(
    ("quota", "variable", "threads"), [(0.5, "", 1), (2.5, "", 3), (9, "", 4), (0.5, "4", 4)]
)
def test_the_default_threads_follow_the_quota(within, monkeypatch, quota, variable, threads):
    within("0::/", {"cpu.max": f"{quota * 100000:.0f} 100000"})
    monkeypatch.setattr(core, "default_threads", lambda: 4)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(4))
    monkeypatch.setenv("OMP_NUM_THREADS", variable)
    assert bigmvp.show_config("dict")["threads"] == threads


@on_linux
def test_a_fit_beyond_the_memory_quota_is_refused(within, wide):
    within("0::/", {"memory.max": 200_000})
    with pytest.raises(bigmvp.InputError, match="correlations of 150 outcomes would take"):
        bigmvp.fit(*wide, coef_prior="normal")


COUNTING = """
        import os, warnings
        import bigmvp, threadpoolctl

        warnings.simplefilter("ignore")
        data, before = bigmvp.simulate(100, 60, 1), len(os.listdir("/proc/self/task"))

        def started_by(**options):
            bigmvp.fit(data.Y, data.X, **options).corr_density(0, 1)
            return len(os.listdir("/proc/self/task")) - before
"""


@on_linux
@with_openmp
def test_threadpoolctl_limits_the_threads_that_a_fit_starts(tmp_path):
    code = """
        for limit in (1, 2):
            with threadpoolctl.threadpool_limits(limit, "openmp"):
                print(started_by(), bigmvp.show_config("dict")["threads"])
        print(bigmvp.show_config("dict")["threads"])
    """
    assert run_python(COUNTING + code, tmp_path, OMP_NUM_THREADS="3") == "0 1\n1 2\n3"


@on_linux
def test_a_process_that_is_pinned_after_the_import_starts_no_threads(tmp_path):
    code = """
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        print(started_by())
    """
    assert run_python(COUNTING + code, tmp_path) == "0"


@on_linux
@with_openmp
def test_the_threads_of_blas_and_openmp_do_not_multiply(tmp_path):
    """Even with nesting allowed: the kernels call no BLAS, and hold no parallel loop themselves."""
    found = run_python(
        COUNTING + "\n        print(started_by(threads=2))",
        tmp_path,
        OMP_NUM_THREADS="3,3",
        OMP_MAX_ACTIVE_LEVELS="2",
        OPENBLAS_NUM_THREADS="3",
    )
    assert found == "1"
