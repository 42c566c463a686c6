"""Imports run one way, as docs/architecture.md lists the packages."""

import ast
from pathlib import Path

import pytest

import bayesmort

PACKAGE = Path(bayesmort.__file__).parent
LAYERS = [
    "data", "demography", "inference", "components", "results", "models", "evaluation", "plots",
    "cli",
]  # fmt: skip


def imported(node):
    """The parts of bayesmort that code imports when it runs."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return set()
    names = []
    if isinstance(node, ast.Import | ast.ImportFrom):
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        names = [f"{prefix}{alias.name}".split(".") for alias in node.names]
    own = {name[1] for name in names if name[0] == "bayesmort" and name[1:]}
    return own.union(*map(imported, ast.iter_child_nodes(node)))


@pytest.mark.parametrize("layer", LAYERS)
def test_a_package_imports_none_that_comes_after_it(layer):
    files = (PACKAGE / layer).rglob("*.py")
    used = set().union(*(imported(ast.parse(file.read_text())) for file in files))
    assert "errors" in used
    assert not used & set(LAYERS[LAYERS.index(layer) + 1 :])
