"""The command as a process of its own: signals, terminals, pipes and what it imports."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

import marketsim as ms
from tests.study.markets import is_running, logged, logging_to, start, wait_for, write_firm
from tests.support import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and terminals")


def run_listing_imports(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "marketsim", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return done.stdout, {line.split("|")[-1].strip().partition(".")[0] for line in done.stderr.splitlines()}


def test_help_and_version_import_nothing_heavy():
    out, imported = run_listing_imports("--help")
    assert "--sweep" in out
    assert not imported & {"numpy", "cvxpy", "pandas", "rich"}
    assert run_listing_imports("--version")[0] == f"marketsim {ms.__version__}\n"


def test_a_small_game_imports_neither_numba_nor_matplotlib_and_prints_the_same_twice():
    request = [ROOT / "scenarios" / "two_node_storage.py", "--set", "expansion_cost=8.1", "--json"]
    (first, imported), (second, _) = run_listing_imports(*request), run_listing_imports(*request)
    assert first == second
    assert "cvxpy" in imported
    assert not imported & {"numba", "matplotlib", "dask", "distributed"}


@pytest.mark.parametrize(("stop", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_sweep_leaves_no_worker_and_resumes(tmp_path, stop, code):
    log, held, journal = tmp_path / "log", tmp_path / "held", tmp_path / "out" / "points.jsonl"
    holding = f"cost == 2 and os.path.isdir({str(held)!r})"
    hold = f"open(f'{held}/{{os.getpid()}}', 'w'), time.sleep(300)"
    path = write_firm(tmp_path, f"import os, time; {holding} and ({hold}); {logging_to(log)}; print('noise')")
    request = [path, "--sweep", "cost=0:3:1", "--out", tmp_path / "out", "--json"]
    held.mkdir()
    process = start(*request, "--jobs", 2, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    try:
        wait_for(lambda: any(held.iterdir()) and journal.read_text().count("\n") == 3)
        process.send_signal(stop)
        out, err = process.communicate(timeout=60)
    finally:
        process.kill()
    assert (process.returncode, out) == (code, "")
    assert "Traceback" not in err
    assert stop == signal.SIGKILL or "the same command resumes" in err
    worker = int(next(held.iterdir()).name)
    wait_for(lambda: not is_running(worker))

    held.rename(tmp_path / "released")
    out, _ = start(*request).communicate(timeout=120)
    assert [point["parameters"]["cost"] for point in json.loads(out)["points"]] == [0, 1, 2, 3]
    assert sorted(logged(log)) == [0, 1, 2, 3]


@pytest.mark.parametrize(("sweep", "title"), [([], "Solving"), (["--sweep", "cost=1"], "0/1")])
def test_a_terminal_shows_progress_with_the_solver_s_words(tmp_path, sweep, title):
    report = "logging.getLogger('marketsim.progress').info('[red]halfway')"
    path = write_firm(
        tmp_path, f"import atexit, logging, time; atexit.register(print, 1); {report}; time.sleep(1.2)"
    )
    screen, terminal = os.openpty()
    process = start(
        path, "--json", *sweep, stderr=terminal, env=os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    )
    os.close(terminal)
    shown = b""
    with suppress(OSError):
        while chunk := os.read(screen, 4096):
            shown += chunk
    os.close(screen)
    assert json.loads(process.communicate(timeout=60)[0])["format"] == 1
    assert title in shown.decode()
    assert "[red]halfway" in shown.decode()


def test_a_reader_that_has_gone_costs_no_traceback_and_no_saved_result(tmp_path):
    process = start(write_firm(tmp_path), "--out", tmp_path / "out")
    process.stdout.close()
    assert (process.stderr.read(), process.wait(timeout=60)) == ("", 0)
    assert ms.load(tmp_path / "out").status == "equilibrium"


@pytest.mark.parametrize("flags", [[], ["--json", "--sweep", "cost=1,2"]])
def test_a_full_disk_under_stdout_costs_no_saved_result_and_no_plot(tmp_path, flags):
    path = write_firm(tmp_path, "print('noise', flush=True)")
    with open("/dev/full", "w") as full:
        process = start(path, *flags, "--out", tmp_path / "out", "--plot", tmp_path / "a.svg", stdout=full)
    _, err = process.communicate(timeout=120)
    assert process.returncode == 2
    assert err.replace("noise\n", "").startswith(
        "marketsim: error: Cannot write to standard output: No space"
    )
    assert "Traceback" not in err and "Exception" not in err
    assert "players" in ms.load(tmp_path / "out").tables
    assert (tmp_path / "a.svg").stat().st_size
