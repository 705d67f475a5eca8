import contextlib
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from bench_kit import bench, is_gone, project, untimed, wait_for, write  # noqa: F401
from vcmd import InputError
from vcmd_bench.records import read_run

distributed = pytest.importorskip("distributed", reason="needs the extra `cluster`")
pytestmark = pytest.mark.usefixtures("project")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(project):  # noqa: F811
    """A scheduler and two worker processes, all on loopback."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=0, scheduler_port=0, protocol="tcp", **options) as local,
        contextlib.ExitStack() as stack,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address, *LOOPBACK]
        workers = []
        for _ in range(2):
            workers.append(stack.enter_context(subprocess.Popen([*command, "--no-nanny", "--nthreads", "1"])))
            stack.callback(workers[-1].kill)
        wait_for(lambda: len(local.scheduler.workers) == 2)
        yield local.scheduler_address, workers


def test_a_cluster_that_loses_a_worker_gives_the_records_of_a_local_run(cluster, monkeypatch):
    address, workers = cluster
    write(
        "mine.py",
        """
        import os, signal, time

        def detect(video):
            if video.luma[0, 0, 0] == 11 and os.path.exists("armed"):
                os.rename("armed", f"victim-{os.getpid()}")
                os.kill(os.getppid(), signal.SIGKILL)  # the Dask worker that supervises this run
                time.sleep(600)
            return 1 / 0 if video.luma[0, 0, 0] == 0 else video.luma > 190
        """,
    )
    Path("armed").touch()
    records, _ = bench("mine.py:detect", scheduler=address, out="cluster")
    assert sorted(record.status for record in records.values()) == ["error", "ok", "ok", "ok"]
    (survivor,) = (worker for worker in workers if worker.poll() is None)
    assert not psutil.Process(survivor.pid).children()
    wait_for(lambda: is_gone(next(Path().glob("victim-*")).name.removeprefix("victim-")))

    monkeypatch.setenv("VCMD_CACHE", "another-cache")
    assert bench("mine.py:detect", out="local")[1] == 0
    assert untimed(read_run("cluster").records) == untimed(read_run("local").records)
    assert read_run("cluster").hardware == read_run("local").hardware
    previews = [{file.name for file in Path(name, "previews").iterdir()} for name in ("cluster", "local")]
    assert previews[0] == previews[1] and len(previews[0]) == 3


def test_a_scheduler_that_is_not_there(monkeypatch):
    monkeypatch.setattr("vcmd_bench.execution.cluster.CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as held:  # bound, so that the port is ours, but not listening
        held.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot reach"):
            bench("bright.py:detect", scheduler=f"tcp://127.0.0.1:{held.getsockname()[1]}")
