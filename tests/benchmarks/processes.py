"""Timing a whole process, for the benchmarks that stand beside another program."""

import json
import resource
import subprocess
import sys
import time


def timed(script, *arguments):
    """Run a benchmark script on one task in a new process: its figures, with the `seconds` that it took."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, script, "--task", *map(str, arguments)], capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    return json.loads(done.stdout.splitlines()[-1]) | {"seconds": time.perf_counter() - start}


def hand_back(**figures):
    """End a task: print its figures and its peak memory for `timed`."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    print("\n" + json.dumps(figures | {"gigabytes": peak}))
