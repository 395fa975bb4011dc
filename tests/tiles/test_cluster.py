"""Fits on a real cluster of worker processes, on loopback."""

import os
import signal

import pytest
from contract import assert_same_pairs, quiet_fit
from surveys import hushed_fit, survey

import bigmvp
from bigmvp._cli import main
from bigmvp._tiles.sinks import DenseSink
from bigmvp._tiles.tiling import TileJob

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.usefixtures("small_tiles")


def start_cluster():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # else all want one HTTP port
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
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
        lambda dask_worker: [id(x.job) for x in dask_worker.plugins.values() if hasattr(x, "job")]
    )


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


def test_stage_one_is_sent_once_and_the_graph_stays_small(client, many_tiles, monkeypatch):
    tasks, held = [], []

    def look():
        tasks.append(client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
        held.append(deliveries(client))

    after_each_tile(monkeypatch, look)
    quiet_fit(*many_tiles, client=client)
    assert len(tasks) == 36
    assert max(tasks) <= 6
    assert all(now == held[0] for now in held)
    assert [len(copies) for copies in held[0].values()] == [1, 1]
    assert not any(deliveries(client).values())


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
