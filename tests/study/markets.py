"""Small markets with closed-form answers, and ways to run the command on them."""

import os
import subprocess
import sys
import time

# With room to spare, the firm sells (100 - cost) / 2. At a capacity k below that, the price is 100 - k and
# it earns (100 - cost - 1.5 k) k, which is greatest at k = (100 - cost) / 3.
FIRM = """\
from typing import Annotated

import cvxpy as cp
import marketsim as ms


def scenario(cost: float = 10, capacity: Annotated[float, "MW"] = 100, least: float = 0, name: str = "firm"):
    pass  # first
    price, output = ms.Price("energy"), cp.Variable(nonneg=True, name="output")
    profit = (price - cost) * output - 0.5 * cp.square(output)
    firm = ms.Agent(name, cp.Problem(cp.Maximize(profit), [output <= capacity]))
    return ms.Game([firm], [ms.Clearing(price, supply=output, demand=100 - price)], rules=[output >= least])
"""
FIRST_LINE = 8


def write_firm(folder, first="pass", name="firm.py"):
    """The file of that market, with one statement of the test's own at the start of its function."""
    path = folder / name
    path.write_text(FIRM.replace("pass  # first", first), encoding="utf-8")
    return path


def logging_to(log):
    return f"open({str(log)!r}, 'a').write(f'{{cost}}\\n')"


def logged(log):
    return [float(word) for word in log.read_text().split()] if log.exists() else []


def start(*arguments, **settings):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-m", "marketsim", *map(str, arguments)], **pipes | settings)


def wait_for(condition, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.02)


def is_running(pid):
    try:
        os.kill(pid, 0)
        with open(f"/proc/{pid}/stat") as state:
            return state.read().rpartition(")")[2].split()[0] != "Z"
    except (ProcessLookupError, FileNotFoundError):
        return False


def assert_same(first, second):
    """Two sweeps agree in every cell and every type."""
    from pandas.testing import assert_frame_equal

    assert_frame_equal(first.points, second.points, check_exact=True)
    assert list(first.tables) == list(second.tables)
    for name, table in first.tables.items():
        assert_frame_equal(table, second.tables[name], check_exact=True)
