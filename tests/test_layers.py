"""Imports run one way."""

import ast
from collections import Counter
from graphlib import TopologicalSorter

import pytest

from marketsim.study.scenario.sources import imported_names
from tests.support import ROOT

# Each part may import those in the rows below its own, and none beside or above it.
LAYERS = [
    ["__main__"],
    ["cli"],
    ["study"],
    ["power", "traffic"],
    ["equilibrium"],
    ["kkt"],
    ["audit", "solvers"],
    ["game"],
    ["files"],
    ["errors", "arrays"],
]
ROOMS = {
    "study": "sweep plot > saved > outcomes > scenario",
    "power": "readers > market > report > players > trading > formulation > assets",
    "traffic": "traffic_game > solving > rules > kernel check readers > model",
    "equilibrium": "given_point > coordinator > verdict > search > patterns > pricing > instance "
    "> choice hooks check > options > result",
    "kkt": "conditions > model > expressions",
    "solvers": "methods > automatic > complete_search > bounded quadratic > complementarity > integer "
    "> continuous > reduction > programs > deadline",
}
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


@pytest.mark.parametrize("package", ROOMS)
def test_a_room_imports_only_those_below_it(package):
    depth = {room: k for k, rooms in enumerate(ROOMS[package].split(">")) for room in rooms.split()}
    room_of = {
        module: module.split(".")[2] for module in MODULES if module.startswith(f"marketsim.{package}.")
    }
    assert set(room_of.values()) == set(depth)
    assert not [
        f"{module} imports {name}"
        for module, room in room_of.items()
        for name in imports_of(module, MODULES[module].read_text("utf-8")) & room_of.keys()
        if room_of[name] != room and depth[room_of[name]] <= depth[room]
    ]


def test_no_two_files_share_a_name():
    names = Counter(path.name for path in MODULES.values() if path.name != "__init__.py")
    assert [name for name, count in names.items() if count > 1] == []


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


def test_the_audit_shares_nothing_with_what_reads_or_solves_a_game():
    reached, waiting = set(), [module for module in MODULES if module.startswith("marketsim.audit")]
    while waiting:
        reached.add(module := waiting.pop())
        waiting += imports_of(module, MODULES[module].read_text("utf-8")) - reached
    assert {module.split(".")[1] for module in reached} == {"audit", "game", "arrays", "errors"}
