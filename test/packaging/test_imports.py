"""Imports point one way."""

import ast
from graphlib import TopologicalSorter

from support.ros import ROOT

MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("se23_filter/*/**/*.py")
}


def imported(path):
    """Our modules that a file imports, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                if (name := whole if whole in MODULES else node.module) in MODULES:
                    yield name


def test_there_are_no_cycles():
    graph = {name: set(imported(path)) for name, path in MODULES.items()}
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)


def test_the_core_uses_nothing_else_of_ours_and_nothing_uses_the_programs():
    for name, path in MODULES.items():
        user, used = name.split(".")[1], {other.split(".")[1] for other in imported(path)}
        assert not used & ({"ros", "cli"} - {user}), name
        assert user != "core" or used <= {"core"}, name
