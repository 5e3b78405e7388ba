"""A sweep resumes if its code is the same, and only then."""

import json
import os
import re
import runpy
import subprocess
import sys
import warnings

import numpy as np
import pytest

import marketsim as ms
from marketsim.study.scenario.fingerprint import Fingerprint, digest
from tests.study.markets import logged, logging_to, write_firm
from tests.support import ROOT

IMPORTS = """
import abc, attrs, collections, dataclasses, enum, functools, logging, re, threading, types, typing
import cvxpy as cp, marketsim as ms, networkx as nx, numpy as np, pandas as pd, scipy.sparse as sp
"""
# Each defines x, which is another thing with 7 than with 15 for N.
CELLS = [
    "x = functools.cache(lambda: N)",
    "x = functools.partial(lambda a: a, N)",
    "x = np.vectorize(lambda a: a + N)",
    "@functools.singledispatch\ndef x(a): return 0\n@x.register\ndef _(a: int): return N",
    "def x(): return x.tax\nx.tax = N",
    "class A:\n def _cost(self): return N\nx = A()",
    "class A:\n def __call__(self): return N\nx = A()",
    "class A(abc.ABC):\n _tax = N\nclass B(A): pass\nx = B()",
    "class A:\n def cost(self): return N\nx = A().cost",
    "class A:\n @functools.cached_property\n def cost(self): return N\nx = A()",
    "class M(type):\n tax = N\nclass x(metaclass=M): pass",
    "class A:\n __slots__ = ('a',)\nx = A(); x.a = N",
    "class A:\n def __getstate__(self): return {}\nx = A(); x.a = N",
    "class A(list): pass\nx = A([1]); x.a = N",
    "class A(float): pass\nx = A(1); x.a = N",
    "class A(enum.Enum):\n B = 1\n def cost(self): return N\nx = A.B",
    "@dataclasses.dataclass(frozen=True)\nclass A:\n a: float | None = N\nx = A()",
    "@attrs.frozen\nclass A:\n a: int = N\nx = A()",
    "class A(typing.NamedTuple):\n a: int = N\nx = A()",
    "x = collections.deque([N])",
    "x = collections.OrderedDict(a=N)",
    "x = collections.defaultdict(lambda: N)",
    "x = {'a': N}.get",
    "x = {'a', 'b', lambda: N}",
    "x = [N]; x.append(x)",
    "x = types.ModuleType('settings'); x.tax = N",
    "x = re.compile('N'), threading.Lock(), logging.getLogger('a'), np.add, np.sum, pd.NA",
    "x = np.ma.array([1, 2], mask=[N == 7, False])",
    "x = np.random.default_rng(N)",
    "x = pd.Series([1], name='N')",
    "x = pd.DataFrame({'a': [2**60 + N], 'b': 0.5, 'c': 'c'}, pd.date_range('2024', periods=1, tz='CET'))",
    "x = sp.csr_array([[N]])",
    "x = nx.path_graph(N)",
    "x = cp.Parameter(value=N)",
    "x = cp.Variable(bounds=[0, N])",
    "a, b = cp.Variable(), cp.Variable(); x = [a, b, a if N == 7 else b]",
    "x = cp.Problem(cp.Maximize(ms.Price('p') - N * cp.square(q := cp.Variable())), [q <= 1])",
    "x = N\nfor _ in range(3000): x = types.SimpleNamespace(a=x, b=x)",
]


def notebook(cell):
    scope = {"__name__": "__main__"}
    exec(IMPORTS + cell, scope)
    return scope


def fingerprint(cell):
    walk = Fingerprint()
    return walk.digest(notebook(f"{cell}\ndef market(): return x")["market"]), walk.unknown


@pytest.mark.parametrize("cell", CELLS)
def test_an_edit_is_seen_and_a_cell_that_is_run_again_is_the_same(cell):
    first, again, edited = (fingerprint(re.sub(r"\bN\b", n, cell)) for n in ("7", "7", "15"))
    assert first == again
    assert first[1] == []
    assert first[0] != edited[0]


@pytest.mark.parametrize(
    ("cell", "named"),
    [
        ("costs = (n for n in [1, 2])\ndef tax(): return next(costs)", "costs .which holds a generator"),
        ("data = {'a': open(PATH)}\ndef tax(): return len(data['a'].read())", "data .which holds a TextIO"),
        ("def tax(): return eval('1')", "the code that tax reaches through eval"),
        ("def tax(): return globals()['__name__'].count('a')", "tax reaches through globals"),
        ("def tax(name='math'): return __import__(name).e", "tax reaches through __import__"),
        ("def tax():\n import not_on_the_path", "the module not_on_the_path"),
    ],
)
def test_what_is_not_understood_is_named_and_never_resumed(tmp_path, cell, named):
    path, out = write_firm(tmp_path), tmp_path / "out"
    scope = notebook(f"PATH = {str(path)!r}\n{cell}\ndef market(cost): return firm(cost + tax())")
    scope["firm"] = runpy.run_path(str(path))["scenario"]
    with pytest.warns(UserWarning, match=f"cannot be resumed.*{named}"):
        ms.sweep(scope["market"], {"cost": [1]}, out=out)
    with pytest.raises(ms.InputError, match=f"{named}.*inside the scenario.*another folder"):
        ms.sweep(scope["market"], {"cost": [1]}, out=out)
    assert len(ms.load(out)) == 1


def test_a_swept_function_that_changed_is_solved_again(tmp_path):
    path = write_firm(tmp_path, "cost = cost()")
    for cost, price in ((10, 55), (40, 70)):
        for cell in (f"x = functools.cache(lambda: {cost})", f"x = (n for n in [{cost}]).__next__"):
            sweep = ms.sweep(path, {"cost": [notebook(cell)["x"]]}, out=tmp_path / "out")
            assert sweep.tables["prices"]["price"][0] == pytest.approx(price)


@pytest.mark.parametrize("change", ["file", "memory", "library"])
def test_modules_that_lie_elsewhere_are_watched(tmp_path, monkeypatch, change):
    elsewhere = tmp_path / ("site-packages" if change == "library" else "lib")
    elsewhere.mkdir()
    monkeypatch.syspath_prepend(elsewhere)
    (elsewhere / f"taxes_{change}.py").write_text("from rates import RATE\nTAX = 1\n")
    (elsewhere / "rates.py").write_text("RATE = 1\n")
    path = write_firm(tmp_path, f"import taxes_{change} as t; cost += t.TAX; {logging_to(tmp_path / 'log')}")
    for _ in range(2):
        ms.sweep(path, {"cost": [1]}, out=tmp_path / "out")
    assert logged(tmp_path / "log") == [2]
    if change == "memory":
        sys.modules["taxes_memory"].TAX = 2
    else:
        (elsewhere / ("rates.py" if change == "file" else "taxes_library.py")).write_text("RATE = 20\n")
    cause = {"file": "the module rates", "memory": "refers to", "library": "the library taxes_library"}
    with pytest.raises(ms.InputError, match=f"{cause[change]} changed"):
        ms.sweep(path, {"cost": [1]}, out=tmp_path / "out")
    del sys.modules["rates"]


ORDINARY = """
price, output = ms.Price("energy"), cp.Variable(nonneg=True)
half, limit, log = 0.5 * cp.square(output), output <= 100, logging.getLogger("study")
taxes, table, names = np.arange(3.0), pd.DataFrame({"fuel": ["gas"], "cost": [2.0]}), {"a", "b", "c"}
grid = ms.load_scenario("scenarios/two_node_storage.py")
power, roads = grid(), ms.load_scenario("scenarios/braess.py")()
@attrs.frozen
class Plant:
    cost: float = 1
def market(cost):
    log.info(sorted(names))
    print(cost)
    cost += taxes[1] + table["cost"][0] + Plant().cost
    assert ms.solve(power).status == ms.solve(roads).status == "equilibrium"
    firm = ms.Agent("firm", cp.Problem(cp.Maximize((price - cost) * output - half), [limit]))
    return ms.Game([firm], [ms.Clearing(price, supply=output, demand=100 - price)])
"""


def test_an_ordinary_scenario_resumes_here_and_in_a_new_process(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    market, out = notebook(ORDINARY)["market"], str(tmp_path / "out")
    with warnings.catch_warnings(action="error", category=UserWarning):
        ms.sweep(market, {"cost": [1]}, out=out)
    assert set(ms.sweep(market, {"cost": [1, 2]}, out=out).points["status"]) == {"equilibrium"}
    assert capsys.readouterr().out.split() == ["1", "2"]
    script = f"exec({IMPORTS + ORDINARY!r}); ms.sweep(market, {{'cost': [1, 2, 3]}}, out={out!r})"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("3\n", "")


@pytest.mark.parametrize("path", sorted((ROOT / "scenarios").glob("*.py")), ids=lambda path: path.stem)
def test_the_project_s_scenarios_are_understood(path):
    first, second = Fingerprint(), Fingerprint()
    assert first.digest(ms.load_scenario(path).function) == second.digest(ms.load_scenario(path).function)
    assert first.unknown == []


def test_plain_values_keep_the_digests_that_saved_folders_hold():
    plain = [None, True, 1, 2.5, "a", (1, 2), {"a": [1]}, {3, 4}, np.arange(2.0), np.float64(1), range(2)]
    assert digest(plain) == "22571c00d3d8c40265c74e79f5825d12"


def test_a_folder_of_the_first_release_resumes_only_what_it_can_vouch_for(tmp_path):
    path = write_firm(tmp_path, logging_to(tmp_path / "log"))

    def saved_then(scenario, out):
        ms.sweep(scenario, {"cost": [1]}, out=out)
        manifest = json.loads((out / "marketsim.json").read_text())
        del manifest["identity_edition"], manifest["identity"]["a value that the scenario refers to"]
        manifest["identity"]["the scenario"] = digest(
            [path.read_text() if scenario is path else scenario, {}]
        )
        (out / "marketsim.json").write_text(json.dumps(manifest))
        return out

    ms.sweep(path, {"cost": [1, 2]}, out=saved_then(path, tmp_path / "file"))
    assert logged(tmp_path / "log") == [1, 2]
    function = runpy.run_path(str(path))["scenario"]
    with pytest.raises(ms.InputError, match=r"another release.*too little to tell.*ms\.load reads them"):
        ms.sweep(function, {"cost": [1]}, out=saved_then(function, tmp_path / "function"))
    assert len(ms.load(tmp_path / "function")) == 1


@pytest.mark.parametrize("reads", ["os.environ['COST']", "os.environ.get('COST', 1)", "os.getenv('COST')"])
def test_an_environment_variable_that_is_read_is_watched(monkeypatch, reads):
    digests = []
    for cost in ("7", "7", "15"):
        monkeypatch.setenv("COST", cost)
        monkeypatch.setenv("OTHER", str(len(digests)))
        digests.append(digest(eval(f"lambda: {reads}", {"os": os, "__name__": "__main__"})))
    assert digests[0] == digests[1] != digests[2]
