"""Against a real scheduler and two worker processes, all on loopback."""

import os
import socket
import subprocess
import sys
import time
from importlib.metadata import version

import numpy as np
import pytest
from scaling import heating, wait_until

from measureloop.blocks import Block
from measureloop.blocks.core.errors import InputError
from measureloop.runner import sweep
from measureloop.runner.parallel import cluster

distributed = pytest.importorskip("distributed")

WORKER = """
import asyncio, sys
from distributed import Worker

async def serve():
    async with Worker(
        sys.argv[1], host="127.0.0.1", nthreads=1, dashboard=False,
        dashboard_address="127.0.0.1:0", local_directory=sys.argv[2],
    ) as worker:
        await worker.finished()

asyncio.run(serve())
"""


@pytest.fixture
def client_and_workers(tmp_path):
    loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=0, scheduler_kwargs=quiet, **loopback) as scheduler,
        distributed.Client(scheduler, set_as_default=False) as client,
    ):
        command = [sys.executable, "-c", WORKER, scheduler.scheduler_address, tmp_path / "dask"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            wait_until(lambda: len(client.nthreads()) == 2)
            yield client, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_gives_the_same_bits_though_a_worker_is_killed(client_and_workers, cli, tmp_path):
    client, workers = client_and_workers
    victim = workers[0].pid

    class Doubled(Block):
        def output(self, u, y):
            y[0] = 2 * u[0]

    def metrics(result):
        if os.getpid() == victim and result.seed >= 10:
            os.kill(victim, 9)
        time.sleep(0.002)
        return {"last": result["y"][-1]}

    job = (heating().insert("own", Doubled(), "y"), {"noise.std": [0.1, 1, 2, 3]}, 60)
    remote = sweep(*job, metrics=metrics, cluster=client)
    local = sweep(*job, metrics=lambda result: {"last": result["y"][-1]}, workers=1)
    assert workers[0].wait(timeout=60) != 0
    assert remote.table.equals(local.table)
    np.testing.assert_array_equal(remote.band("y", 3).std, local.band("y", 3).std)

    heating().save("d.json")
    arguments = ("sweep", "d.json", "--vary", "bath.value=uniform(1,2)", "--seeds", 20)
    assert cli(*arguments, "--cluster", client.scheduler.address, "--out", "far").status == 0
    assert cli(*arguments, "--out", "near").status == 0
    for name in ("summary.csv", "bands.csv"):
        assert (tmp_path / "far" / name).read_bytes() == (tmp_path / "near" / name).read_bytes()


def test_a_worker_with_another_version_is_refused_though_it_joins_late(
    client_and_workers, tmp_path
):
    client, _ = client_and_workers
    record = tmp_path / "older" / "measureloop-0.0.7.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: measureloop\nVersion: 0.0.7\n")
    started = tmp_path / "started"
    late = f"""
import pathlib, sys, time
sys.path.insert(0, {str(record.parent)!r})
while not pathlib.Path({str(started)!r}).exists():
    time.sleep(0.05)
"""

    def metrics(result):
        started.touch()
        time.sleep(0.05)
        return {"last": result["y"][-1]}

    command = [sys.executable, "-c", late + WORKER, client.scheduler.address, tmp_path / "dask"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as worker:
        try:
            both = f"has measureloop 0.0.7, and this machine has {version('measureloop')}"
            with pytest.raises(InputError, match=both):
                sweep(heating(), {"noise.std": [1]}, 4000, metrics=metrics, cluster=client)
            with pytest.raises(InputError, match=both):  # although one run needs only one worker
                sweep(heating(), {"noise.std": [1]}, 1, cluster=client)
        finally:
            worker.kill()


def test_no_scheduler_is_bad_input(cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        done = cli("sweep", "weighing", "--cluster", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert done.status == 2
    assert "cannot reach a Dask scheduler" in done.err


def test_without_dask_the_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "measureloop[cluster]" in cli("sweep", "weighing", "--cluster", "").err
