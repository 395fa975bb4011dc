"""Fits on a real cluster of worker processes, on loopback."""

import os
import signal
import sys
import time

import pytest
from contract import assert_same_pairs, quiet_fit
from counts import community
from processes import run_python, with_signals
from surveys import hushed_fit, survey

import bigmvp
from bigmvp._api import fitting
from bigmvp._cli import main
from bigmvp._tiles.sinks import DenseSink
from bigmvp._tiles.tiling import TileJob

distributed = pytest.importorskip("distributed")
cluster, delivery = (pytest.importorskip(f"bigmvp._tiles.{x}") for x in ("cluster", "delivery"))
pytestmark = pytest.mark.usefixtures("small_tiles")


def start_cluster():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # else all want one HTTP port
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    yield from start_cluster()


@pytest.fixture
def own_client():
    """For a test that kills workers, as Dask does not always bring every one back."""
    yield from start_cluster()


@pytest.fixture(scope="module")
def many_tiles():
    truth = bigmvp.simulate(40, 500, 1)
    return truth.Y, truth.X


def after_each_tile(monkeypatch, act):
    write = DenseSink.write
    monkeypatch.setattr(DenseSink, "write", lambda shelf, result: [write(shelf, result), act()])


def deliveries(client):
    """For each worker, the identities of the stage 1 results that it holds."""
    return client.run(
        lambda dask_worker: [
            id(x.content) for x in dask_worker.plugins.values() if hasattr(x, "content")
        ]
    )


def traces(client):
    """The names of all that fits have left on the scheduler and the workers."""
    places = client.run(lambda dask_worker: [*dask_worker.plugins]) | {
        "scheduler": client.run_on_scheduler(
            lambda dask_scheduler: [
                *dask_scheduler.plugins,
                *dask_scheduler.worker_plugins,
                *dask_scheduler.task_metadata,
            ]
        )
    }
    return [name for names in places.values() for name in names if name.startswith("bigmvp")]


@pytest.mark.parametrize("threshold", [None, 0.4])
def test_the_bits_are_those_of_a_local_fit(client, wide, tmp_path, spy, threshold):
    local = quiet_fit(*wide)
    with distributed.get_task_stream(client) as stream:
        assert_same_pairs(quiet_fit(*wide, client=client, threshold=threshold), local)
    assert len(stream.data) == 6
    here = spy(TileJob, "compute")
    stored = quiet_fit(*wide, client=client, threshold=threshold, store=tmp_path)
    assert not here
    assert_same_pairs(stored, local)


def test_a_fit_with_random_terms_has_the_local_bits(client):
    data, formula = survey(0, sites=60, outcomes=100), "~ s(local) + (1|plot) + spatial(x, y, k=9)"
    with distributed.get_task_stream(client) as stream:
        there = hushed_fit(data.Y, data.X, formula=formula, client=client)
    assert len(stream.data) == 3
    assert_same_pairs(there, hushed_fit(data.Y, data.X, formula=formula))


def test_workers_compute_the_pairs_of_counts(client):
    truth, options = community(40, 70), {"family": "ordinal", "variance": "two-stage"}
    with distributed.get_task_stream(client) as stream:
        there = quiet_fit(truth.counts(), truth.X, client=client, **options)
    assert len(stream.data) == 3
    assert_same_pairs(there, quiet_fit(truth.counts(), truth.X, **options))


def test_stage_one_is_sent_once_and_the_graph_stays_small(client, many_tiles, monkeypatch):
    tasks, held = [], []

    def look():
        tasks.append(client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
        held.append(deliveries(client))

    after_each_tile(monkeypatch, look)
    quiet_fit(*many_tiles, client=client)
    assert len(tasks) == 36
    assert max(tasks) <= 6
    assert all(now[worker] in ([], copies) for now in held for worker, copies in held[-1].items())
    assert [len(copies) for copies in held[-1].values()] == [1, 1]
    assert not traces(client)


def test_stage_one_travels_in_parts(client, wide, monkeypatch, spy):
    monkeypatch.setattr(delivery, "_PART_BYTES", 10_001)
    sent = spy(client, "set_metadata")
    assert_same_pairs(quiet_fit(*wide, client=client), quiet_fit(*wide))
    sizes = [len(call.args[1]) for call in sent]
    assert max(sizes) == 10_001
    assert sum(sizes) > 16 * wide[0].size


@with_signals
def test_a_killed_caller_leaves_nothing_on_the_cluster(client, tmp_path):
    code = f"""
        import os, signal, distributed, bigmvp
        from bigmvp._tiles.sinks import DenseSink

        def die(*_):
            print(client.run(lambda dask_worker: [*dask_worker.plugins]), flush=True)
            os.kill(os.getpid(), signal.SIGKILL)

        DenseSink.write, client = die, distributed.Client({client.scheduler.address!r})
        bigmvp.fit(bigmvp.simulate(200, 4, 1).Y, client=client)
    """
    assert run_python(code, tmp_path, -signal.SIGKILL).count("bigmvp-") == 2
    for _ in range(600):
        if not traces(client):
            break
        time.sleep(0.05)
    assert not traces(client)


@pytest.mark.parametrize("joins_late", [False, True])
def test_a_worker_of_another_release_is_refused(client, wide, monkeypatch, spy, joins_late):
    def become(version):
        client.run(lambda: setattr(sys.modules["bigmvp"], "__version__", version))

    cluster.check_versions(client)  # which has them import it
    if joins_late:
        monkeypatch.setattr(cluster, "check_versions", lambda _: None)
    stage_one = spy(fitting, "fit_margins")
    become("0.0.7")
    try:
        with pytest.raises(bigmvp.InputError, match=r"has bigmvp 0\.0\.7 at 'tcp.*same release"):
            quiet_fit(*wide, client=client)
    finally:
        become(bigmvp.__version__)
    assert len(stage_one) == joins_late
    assert not traces(client)


def test_the_command_line_takes_a_scheduler(client, community, tmp_path):
    community[0].to_csv(tmp_path / "Y.csv")
    flags = ["--out", str(tmp_path), "--scheduler", client.scheduler.address]
    with distributed.get_task_stream(client) as stream:
        assert main(["fit", str(tmp_path / "Y.csv"), *flags]) == 0
    assert len(stream.data) == 1
    assert_same_pairs(bigmvp.load(tmp_path / "fit.zarr"), bigmvp.fit(community[0]))


@pytest.mark.parametrize("victims", [1, 2])
def test_killed_workers_lose_nothing(own_client, many_tiles, monkeypatch, spy, victims):
    local, countdown = quiet_fit(*many_tiles), iter(range(5, -100, -1))
    alive = list(own_client.run(os.getpid).values())

    def kill():
        if next(countdown) == 0:
            for _ in range(victims):
                os.kill(alive.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

    after_each_tile(monkeypatch, kill)
    here = spy(TileJob, "compute")
    assert_same_pairs(quiet_fit(*many_tiles, client=own_client), local)
    assert len(alive) == 2 - victims
    assert not here
