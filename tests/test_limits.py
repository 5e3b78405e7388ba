"""Input past a limit is refused at once: under a cap on memory and time that honouring it would break."""

import os
import subprocess
import sys

import pytest

resource = pytest.importorskip("resource", reason="needs a system that can cap a process")
GIGABYTES, CPU_SECONDS = 3, 60

SCENARIO = """\
import cvxpy as cp
import marketsim as ms
from marketsim.power import Demand, Market, Producer, Unit, read_matpower


def scenario(kind: str = "variables", cost: float = 1):
    if kind == "periods":
        return Market([Producer("A", [Unit("base")])], Demand(1), periods=10**9)
    if kind == "file":
        return read_matpower("huge.m").market()
    if kind == "variables":
        return ms.Game([ms.Agent("A", cp.Problem(cp.Minimize(0)), owns=[cp.Variable(10**9)])])
    return ms.Game([ms.Agent("A", cp.Problem(cp.Minimize(cp.sum(cp.Variable(10**5)) ** 2)))])
"""
NETWORK = """\
<NUMBER OF ZONES> 1000000000
<NUMBER OF NODES> 1000000000
<FIRST THRU NODE> 1
<NUMBER OF LINKS> 1
<END OF METADATA>
1 1000000000 100 1 1 0.15 4 0 0 1 ;
"""


def capped(folder, *arguments):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (GIGABYTES * 2**30,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS,) * 2)

    # Each thread of a numerical library reserves address space.
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    command, settings = [sys.executable, *arguments], os.environ | threads
    return subprocess.run(command, cwd=folder, env=settings, preexec_fn=cap, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("arguments", "limit"),
    [
        ("--set kind=variables", "100,000,000"),
        ("--set kind=products", "30,000,000"),
        ("--set kind=periods", "1,000,000"),
        ("--set kind=file", "500,000,000"),
        ("--sweep cost=0:1e12:1", "1,000,000"),
    ],
)
def test_the_command_names_the_limit(tmp_path, arguments, limit):
    (tmp_path / "large.py").write_text(SCENARIO)
    if "file" in arguments:
        with open(tmp_path / "huge.m", "wb") as sparse_file:
            sparse_file.truncate((GIGABYTES + 1) * 2**30)
    done = capped(tmp_path, "-m", "marketsim", "large.py", *arguments.split())
    assert done.returncode == 2, done.stderr
    assert limit in done.stderr and "Traceback" not in done.stderr


def test_a_header_that_claims_a_billion_nodes_is_read_under_the_cap(tmp_path):
    (tmp_path / "net.tntp").write_text(NETWORK)
    code = "from marketsim.traffic import read_tntp_network as read; print(len(read('net.tntp').nodes))"
    done = capped(tmp_path, "-c", code)
    assert done.stdout.strip() == "2", done.stderr
