"""A real scheduler and two worker processes, on loopback."""

import os
import socket
import threading
import time
from contextlib import contextmanager
from datetime import date
from unittest.mock import Mock

import polars as pl
import pytest

from closebook.engine import tasks
from closebook.engine.tasks import run_tasks
from closebook_pipelines import cluster
from closebook_pipelines.cluster import ClusterError, on_cluster
from closebook_pipelines.demo.large import write_large_book
from tests import forked
from tests.closed_book import listening
from tests.conftest import ScratchBook
from tests.lean_close import run_lean

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
CLOSE = "2026Q3"


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        dask.config.set({"distributed.worker.multiprocessing-method": forked.context().get_start_method()}),
        distributed.LocalCluster(**options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    root = tmp_path_factory.mktemp("large")
    book = write_large_book(root, 0.001, payments=2000, closes=1)
    with (root / CLOSE / "basis.toml").open("a", encoding="utf-8") as basis:
        basis.write(
            "\n[sensitivities]\ninterest = 0\nmortality = 0\nlapse = 0\nexpense = 0\ntermination = 0\n"
            "[stochastic]\nscenarios = 600\n"
            "claims.medical = { loss_ratio = 0.8, mean_claim = 570, severity_volatility = 1 }\n"
        )
    return book


def tables(run):
    return {
        name: facts["sha256"] for name, facts in run.manifest["outputs"].items() if name.startswith("tables/")
    }


def test_tables_are_byte_identical_though_a_worker_is_killed(client, large, closebook, monkeypatch):
    monkeypatch.setattr(tasks, "_SHARD_ROWS", 400)
    alone = run_lean(ScratchBook(large.root), CLOSE)
    scheduler, killed, ended = client.cluster.scheduler, [], threading.Event()
    processes = client.run(os.getpid)

    def kill_a_busy_worker():
        while not (killed or ended.wait(0.001)):
            if busy := [address for address, worker in list(scheduler.workers.items()) if worker.processing]:
                os.kill(processes[busy[0]], 9)
                killed.append(busy[0])

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    try:
        assert closebook("run", large.root, CLOSE, "--scheduler", scheduler.address).status == 0
    finally:
        ended.set()
        killer.join()
    (spread,) = (run for run in large.runs(CLOSE) if run.run_id != alone.run_id)
    assert killed and killed[0] not in scheduler.workers
    assert scheduler.n_tasks >= 3
    assert spread.table("stochastic_costs").height
    assert tables(spread) == tables(alone)
    assert not list(large.runs_folder.glob(".shards*"))


def test_rows_travel_as_parquet_and_come_back_in_order(client, large):
    rows = pl.DataFrame({"n": range(1000), "day": date(2026, 9, 30)})
    with on_cluster(client.scheduler.address, large):
        assert all(pid != os.getpid() for pid in run_tasks(os.getpid, [()] * 4))
        parts = run_tasks(pl.DataFrame.slice, [(rows, start, 250) for start in range(0, 1000, 250)])
        (listed,) = run_tasks(sorted, [([2, 1],)])
    assert pl.concat(parts).equals(rows) and listed == [1, 2]
    assert len(cluster._pack(rows, large.runs_folder, written := {})) < 100
    assert pl.read_parquet(large.runs_folder / written[id(rows)][1]).equals(rows)


def test_a_worker_with_other_code_is_refused(client, large, monkeypatch):
    monkeypatch.setattr(cluster, "_fingerprint", lambda: "closebook 0")
    with (
        on_cluster(client.scheduler.address, large),
        pytest.raises(ClusterError, match="Install the same on both"),
    ):
        run_tasks(time.time, [()])


def test_a_worker_that_cannot_see_the_book_says_so(tmp_path):
    with pytest.raises(ClusterError, match="cannot see"):
        cluster._run_one(cluster._fingerprint(), str(tmp_path / "absent"), b"")


def test_an_unreachable_scheduler_is_named(large, closebook, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        monkeypatch.setenv("CLOSEBOOK_SCHEDULER", address)
        with listening() as (hook, posts):
            monkeypatch.setenv("CLOSEBOOK_FAILURE_WEBHOOK", hook)
            result = closebook("run", large.root, CLOSE)
    assert ["No Dask scheduler" in body["cause"] for *_, body in posts] == [True]
    assert result.status == 1
    assert f"No Dask scheduler answers at {address}" in result.err


@contextmanager
def scheduler_alone():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=0, processes=False, **options) as local:
        yield local


def test_a_scheduler_without_workers_is_named(large, monkeypatch):
    monkeypatch.setattr(cluster, "_IDLE_SECONDS", 0.1)
    monkeypatch.setattr(cluster, "_POLL_SECONDS", 0.05)
    with (
        scheduler_alone() as local,
        on_cluster(local.scheduler_address, large),
        pytest.raises(ClusterError, match=f"at {local.scheduler_address} has no workers"),
    ):
        run_tasks(time.time, [()])
    assert not list(large.runs_folder.glob(".shards*"))


def test_a_scheduler_that_is_lost_during_a_task_is_named(large, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    monkeypatch.setattr(cluster, "_POLL_SECONDS", 0.05)
    with scheduler_alone() as local, on_cluster(local.scheduler_address, large):
        closing = threading.Timer(0.3, local.close)
        closing.start()
        with pytest.raises(ClusterError, match="was lost"):
            run_tasks(time.time, [()])
        closing.join()
    assert not list(large.runs_folder.glob(".shards*"))


def test_a_scheduler_that_was_lost_between_tasks_is_named(large):
    with scheduler_alone() as local:
        client = cluster._connect(local.scheduler_address)
        client.close()  # as it does by itself, once it has failed to reconnect
        with pytest.raises(ClusterError, match="was lost"):
            cluster._run_all(client, local.scheduler_address, large, time.time, [()])


def test_a_scheduler_that_is_lost_while_it_is_asked_for_its_workers_is_named(large):
    client = Mock(status="running", **{"nthreads.side_effect": distributed.comm.CommClosedError})
    client.submit.return_value.result.side_effect = TimeoutError
    with pytest.raises(ClusterError, match="was lost"):
        cluster._run_all(client, "its address", large, time.time, [()])
