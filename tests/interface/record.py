"""Add today's public names and arguments to `released.json`: `python -m tests.interface.record`.

Entries that exist are left as they are, except that one with new arguments gains them.
"""

import inspect
import json
from pathlib import Path

import typer

import bayesmort as bm
from bayesmort.cli import app
from docs.site.public import FOR_MODELS

FILE = Path(__file__).with_name("released.json")


def arguments(thing):
    """Each argument as it is written in a definition, without its type."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):  # not callable
        return []
    marks = {"KEYWORD_ONLY": "*, "}
    return [
        marks.get(each.kind.name, "") + str(each.replace(annotation=each.empty))
        for each in parameters
    ]


def members(name, thing):
    yield name, arguments(thing)
    if inspect.isclass(thing):
        ours = [kind for kind in thing.__mro__ if kind.__module__.startswith("bayesmort")]
        for member in sorted({key for kind in ours for key in vars(kind) if key[0] != "_"}):
            yield f"{name}.{member}", arguments(getattr(thing, member))


def interface():
    """The arguments of every public function, class and method, and each command's flags."""
    named = {name: getattr(bm, name) for name in bm.__all__}
    for module in ("plots", "demography", "terms", "rules"):
        named |= {f"{module}.{x}": getattr(named[module], x) for x in named[module].__all__}
    for name in bm.datasets.__all__:
        named[f"datasets.{name}"] = getattr(bm.datasets, name)
    named |= {f"components.{function.__name__}": function for function in FOR_MODELS}
    found = dict(pair for name, thing in named.items() for pair in members(name, thing))
    for name, command in typer.main.get_command(app).commands.items():
        flags = (flag for each in command.params for flag in each.opts + each.secondary_opts)
        found |= {f"bayesmort {name} {flag}": [] for flag in flags}
    return found


def keeps(old, new):
    """Whether every call written for the arguments `old` means the same under `new`."""
    ordered = [each for each in old if each[0] != "*"]
    optional = all("=" in each or each.startswith("**") for each in set(new) - set(old))
    return new[: len(ordered)] == ordered and set(old) <= set(new) and optional


def main():
    released = json.loads(FILE.read_text()) if FILE.exists() else {}
    released |= {
        name: new for name, new in interface().items() if keeps(released.get(name, new), new)
    }
    lines = (f"{json.dumps(name)}: {json.dumps(released[name])}" for name in sorted(released))
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
