"""The example notebook, and some cells of our own after it, run in a real kernel."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT

nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")

EXAMPLE = ROOT / "docs" / "market.ipynb"
SETUP = """
import logging, time
import cvxpy as cp
from marketsim.equilibrium.result import progress

logging.basicConfig()
output = cp.Variable(name="output")

def until_shown():
    # Goes on until the words have been drawn, however slow the machine.
    logging.getLogger("marketsim.progress").info("<b>halfway")
    drawn.clear()
    while not any("halfway" in text for text in drawn):
        time.sleep(0.01)

def game(size=1, wait=lambda: None):
    class Firm(ms.Player):
        name = "firm"
        def problem(self):
            wait()
            return cp.Problem(cp.Maximize(output), [output <= size])
    return ms.Game([Firm()])

drawn, show = [], progress._Output.show
progress._Output.show = lambda self, text, markup: (show(self, text, markup), drawn.append(text))
progress._NOTEBOOK_DELAY, progress._REFRESH = 60, 0.01

is_slow = False

def slowly(record):
    if is_slow and "halfway" not in record.getMessage():
        until_shown()
    return True

logging.getLogger("marketsim.progress").addFilter(slowly)

def stop():
    until_shown()
    raise KeyboardInterrupt
"""
CELLS = {
    "setup": SETUP,
    "short": "ms.solve(game()); ms.sweep(game, {'size': [1, 2]}); progress._NOTEBOOK_DELAY = 0",
    "silenced": "ms.sweep(game, {'size': [1]}, fixed={'wait': lambda: time.sleep(0.1)}, progress=False);",
    "stopped": "try:\n    ms.solve(game(wait=stop))\nexcept KeyboardInterrupt:\n    pass",
    "Solving": "for _ in range(2):\n    ms.solve(game(wait=until_shown))",
    "Sweep": "ms.sweep(game, {'size': [1, 2]}, fixed={'wait': until_shown});",
    "Range": "ms.equilibrium_range(game(wait=until_shown), output);",
    "Searching": "search = ms.equilibria(game()); is_slow = True; list(search); is_slow = False",
    "printed": "print('mine'); ms.solve(game(wait=until_shown));",
    "kept": "figure = ms.plot.figure(result, 'gains')",
    "again": "figure",
    "through axes": "import matplotlib.pyplot as plt\nms.plot.gains(result).figure",
    "shown": "ms.plot.figure(result, 'gains')\nplt.show()",
    "displayed": "display(ms.plot.figure(result, 'gains'))",
}


class Recording(nbclient.NotebookClient):
    def process_message(self, message, cell, index):
        if message["msg_type"].endswith("display_data"):
            cell.metadata.setdefault("drawn", []).append(message["content"]["data"].get("text/html"))
        return super().process_message(message, cell, index)


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    notebook, folder = nbformat.read(EXAMPLE, 4), tmp_path_factory.mktemp("notebook")
    notebook.cells += [
        nbformat.v4.new_code_cell(text, metadata={"name": name}) for name, text in CELLS.items()
    ]
    settings = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    settings |= {"PYTHONPATH": str(ROOT), "IPYTHONDIR": str(folder)}
    client = Recording(notebook, timeout=200, resources={"metadata": {"path": str(folder)}})
    # With no folders to search, the kernel is this Python and not one that the user installed.
    client.km = client.create_kernel_manager()
    client.km.kernel_spec_manager.kernel_dirs = []
    client.execute(env=settings, cleanup_kc=True)
    return {
        cell.metadata.get("name", cell.source): cell for cell in notebook.cells if cell.cell_type == "code"
    }


def contents(cell, kind):
    return [each.data[kind] for each in cell.outputs if each.get("data", {}).get(kind)]


def test_the_example_is_stored_without_outputs():
    assert not any(cell.get("outputs") for cell in nbformat.read(EXAMPLE, 4).cells)


def test_a_result_and_a_sweep_display_as_html(cells):
    (result,), (sweep,) = (
        contents(x, "text/html") for x in cells.values() if x.source.endswith(("\nresult", "\nsweep"))
    )
    assert all(
        words in result for words in ("Equilibrium: no player gains", "welfare", "Battery", "greatest")
    )
    assert all(words in sweep for words in ("9 points: 9 equilibrium.", "Best for Battery", "payoff Wind"))


def test_each_figure_shows_once_and_nothing_else_is_printed(cells):
    for name, cell in cells.items():
        assert len(contents(cell, "image/png")) == ("ms.plot" in cell.source or name == "again"), name
        printed = [each.text for each in cell.outputs if each.output_type == "stream"]
        assert [text for text in printed if "font cache" not in text] == ["mine\n"] * (name == "printed"), (
            name
        )


@pytest.mark.parametrize("name", ["short", "silenced"])
def test_short_or_silenced_work_shows_nothing(cells, name):
    assert cells[name].outputs == []


@pytest.mark.parametrize("title", ["Solving", "Sweep", "Range", "Searching"])
def test_long_work_has_one_display_with_the_solver_s_words(cells, title):
    drawn = list(filter(None, cells[title].metadata["drawn"]))
    assert len(cells[title].outputs) == 1
    assert all(each.startswith(f"<div>{title} <progress") for each in drawn)
    assert any("&lt;b&gt;halfway" in each for each in drawn)
    assert any("1/2" in each for each in drawn) == (title in ("Sweep", "Range"))


@pytest.mark.parametrize("name", ["Solving", "Sweep", "Range", "Searching", "stopped", "printed"])
def test_progress_leaves_nothing_behind(cells, name):
    assert any(cells[name].metadata["drawn"])
    assert contents(cells[name], "text/html") == contents(cells[name], "text/plain") == []


def test_outside_a_notebook_ipython_is_not_imported():
    program = (
        "import sys, marketsim as ms; ms.sweep('scenarios/one_firm.py', {'cost': [7]})[0]._repr_html_(); "
        "sys.exit('IPython' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT).returncode == 0
