"""Imports run one way."""

import ast
from graphlib import TopologicalSorter

import pytest

from marketsim.study.sources import imported_names
from tests.support import ROOT

# Each part may import those in the rows below its own, and none beside or above it.
LAYERS = [
    ["__main__"],
    ["cli"],
    ["study"],
    ["power", "traffic"],
    ["equilibrium"],
    ["kkt"],
    ["game", "solvers"],
    ["files"],
    ["errors", "arrays"],
]
DEPTH = {part: depth for depth, parts in enumerate(LAYERS) for part in parts}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted((ROOT / "marketsim").rglob("*.py"))
}


def imports_of(module, text):
    package = module if MODULES[module].name == "__init__.py" else module.rpartition(".")[0]
    return {name for name in imported_names(text, package) if name in MODULES}


@pytest.mark.parametrize("part", DEPTH)
def test_a_layer_imports_only_those_below_it(part):
    wrong = []
    for module, path in MODULES.items():
        if module.split(".")[1:2] == [part]:
            for name in imports_of(module, path.read_text("utf-8")):
                # The package's own namespace reaches every layer, so it counts as the study's.
                other = name.split(".")[1] if "." in name else "study"
                if other != part and DEPTH[other] <= DEPTH[part]:
                    wrong.append(f"{module} imports {name}")
    assert not wrong


def test_every_part_has_a_layer():
    assert {module.split(".")[1] for module in MODULES if "." in module} == set(DEPTH)


def test_no_modules_import_each_other_in_a_circle():
    graph = {}
    for module, path in MODULES.items():
        top = [
            node
            for node in ast.parse(path.read_text("utf-8")).body
            if isinstance(node, ast.Import | ast.ImportFrom)
        ]
        found = imports_of(module, "\n".join(map(ast.unparse, top)))
        graph[module] = {name for name in found if not f"{module}.".startswith(f"{name}.")}
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)
