"""A real scheduler and two workers, each a process of its own, all on the loopback address."""

import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import marketsim as ms
from marketsim.study.sweep import workers as workers_module
from tests.study.markets import assert_same, wait_for, write_firm

distributed = pytest.importorskip("distributed", reason="needs the extra `cluster`")
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


@pytest.fixture
def cluster(tmp_path):
    home, processes = tmp_path / "cluster", []
    home.mkdir()

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        processes.append(subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "address.json")
        file = home / "address.json"
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", str(home))
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[0], {worker.pid: worker for worker in processes[1:]}
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_workers_without_the_files_give_the_same_though_one_is_killed(tmp_path, cluster):
    address, scheduler, workers = cluster
    held, release = tmp_path / "held", tmp_path / "release"
    (tmp_path / "fuels.py").write_text(
        "import os, pathlib, time\n"
        "def markup(cost):\n"
        f"    while cost == 7 and not os.path.exists({str(release)!r}):\n"
        f"        pathlib.Path({str(held)!r}, str(os.getpid())).touch()\n"
        "        time.sleep(0.05)\n"
        "    return 1 / (cost - 2)\n"
    )
    scenario = ms.load_scenario(write_firm(tmp_path, "import fuels; cost += fuels.markup(cost)"))
    (tmp_path / "fuels.py").unlink()
    (tmp_path / "firm.py").unlink()
    values = {"cost": range(16)}

    def while_a_point_is_held(action):
        held.mkdir()
        running = pool.submit(ms.sweep, scenario, values, scheduler=address)
        try:
            wait_for(lambda: any(held.iterdir()) or running.done())
            action(int(next(held.iterdir()).name))
        finally:
            release.touch()
        return running.result(timeout=120)

    with ThreadPoolExecutor(1) as pool:
        sweep = while_a_point_is_held(lambda pid: workers[pid].kill())
        assert list(sweep.points["status"]) == ["equilibrium"] * 2 + ["error"] + ["equilibrium"] * 13
        assert_same(sweep, ms.sweep(scenario, values))

        with distributed.Client(address, set_as_default=False) as client:
            assert_same(ms.sweep(scenario, values, scheduler=client), sweep)
            assert client.status == "running"

        release.unlink()
        held.rename(tmp_path / "earlier")
        with pytest.raises(ms.InputError, match="The scheduler was lost"):
            while_a_point_is_held(lambda _: scheduler.kill())


def test_a_point_that_kills_its_workers_is_the_only_error(tmp_path):
    path = write_firm(tmp_path, "import os; cost == 3 and os._exit(1)")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path)}
    with (
        # At the first death Dask gives up all that waited on that worker.
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs={"allowed_failures": 0}, **local
        ) as own,
        distributed.Client(own, set_as_default=False) as client,
    ):
        sweep = ms.sweep(path, {"cost": range(40)}, scheduler=client)
    assert list(sweep.points["status"]) == ["equilibrium"] * 3 + ["error"] + ["equilibrium"] * 36
    assert "died" in sweep[3].messages[0]


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:port", "tpc://127.0.0.1:8786"])
def test_a_malformed_address_is_named(tmp_path, address):
    with pytest.raises(ms.InputError, match=f"{address}.*check the address"):
        ms.sweep(write_firm(tmp_path), {"cost": [1]}, scheduler=address)


def test_an_address_where_no_scheduler_answers_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(workers_module, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        with pytest.raises(ms.InputError, match=f"No Dask scheduler answers at {address}"):
            ms.sweep(write_firm(tmp_path), {"cost": [1]}, scheduler=address)
