"""Timing a whole process, for the benchmarks that stand beside another program or an earlier commit."""

import atexit
import functools
import importlib.util
import json
import os
import resource
import runpy
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[2]


def timed(script, *arguments, commit=None):
    """Run a benchmark script on one task in a new process: its figures, with the `seconds` that it took.

    With `commit`, the task imports the marketsim of that commit.
    """
    environment = os.environ | {"PYTHONPATH": str(package_at(commit) if commit else PROJECT)}
    command = [sys.executable, script, "--task", *map(str, arguments)]
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    if done.returncode:
        raise SystemExit(done.stderr)
    return json.loads(done.stdout.splitlines()[-1]) | {"seconds": time.perf_counter() - start}


def hand_back(**figures):
    """End a task: print its figures and its peak memory for `timed`."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    print("\n" + json.dumps(figures | {"gigabytes": peak}))


def scenario(name):
    """A scenario's function, from the same commit as the marketsim that this process imports."""
    package = Path(importlib.util.find_spec("marketsim").origin).parent
    return runpy.run_path(str(package.parent / "scenarios" / f"{name}.py"))["scenario"]


@functools.cache
def package_at(commit):
    """A folder that holds the package as it was at a commit, until this process ends."""
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    archive = Path(folder, "package.tar")
    subprocess.run(
        ["git", "archive", "--output", archive, commit, "marketsim", "scenarios"], cwd=PROJECT, check=True
    )
    shutil.unpack_archive(archive, folder)
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
    return folder
