"""Imports run one way, as docs/architecture.md lists the packages, and never in a circle."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import bayesmort

PACKAGE = Path(bayesmort.__file__).parent
LAYERS = [
    "data", "reading", "demography", "inference", "components", "terms", "rules", "classical",
    "results", "models", "evaluation", "applications", "plots", "cli",
]  # fmt: skip


def imported(node):
    """The dotted names that code imports when it runs, inside functions too."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return set()
    names = set()
    if isinstance(node, ast.Import | ast.ImportFrom):
        assert not getattr(node, "level", 0), "imports are absolute"
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        names = {f"{prefix}{alias.name}" for alias in node.names}
    return names.union(*map(imported, ast.iter_child_nodes(node)))


def imports(package):
    """The modules of a package that each of its modules imports."""
    files = {
        ".".join(file.relative_to(package.parent).with_suffix("").parts): file
        for file in package.rglob("*.py")
    }
    files = {name.removesuffix(".__init__"): file for name, file in files.items()}
    found = {}
    for module, file in files.items():
        names = imported(ast.parse(file.read_text(encoding="utf-8")))
        sources = {name if name in files else name.rpartition(".")[0] for name in names}
        found[module] = sources & files.keys() - {module}
    return found


def circle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []


def part(module):
    return [*module.split("."), ""][1]


IMPORTS = imports(PACKAGE)
FOLDERS = sorted(file.parent.name for file in PACKAGE.glob("*/__init__.py"))


@pytest.mark.parametrize("layer", FOLDERS)
def test_a_package_imports_none_that_comes_after_it(layer):
    later = LAYERS[LAYERS.index(layer) + 1 :]
    pairs = [(a, b) for a, used in IMPORTS.items() if part(a) == layer for b in used]
    assert "errors" in {part(b) for _, b in pairs}
    assert [(a, b) for a, b in pairs if part(b) in later] == []


def test_no_files_import_each_other_in_a_circle():
    assert circle(IMPORTS) == []


def test_a_circle_is_found_through_a_function(tmp_path):
    (tmp_path / "a.py").write_text(f"from {tmp_path.name} import b")
    (tmp_path / "b.py").write_text(f"def f():\n    from {tmp_path.name}.a import g")
    assert {part(module) for module in circle(imports(tmp_path))} == {"a", "b"}
