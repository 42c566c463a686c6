"""Describe the arguments that measures share once, and show them in the help of each."""

import inspect
import re
from collections.abc import Callable


def entry(name: str) -> re.Pattern[str]:
    """What matches the description of one parameter in a dedented NumPy-style docstring."""
    return re.compile(rf"^{name} : .*\n(?: +.*\n)*", re.MULTILINE)


def described_by[F: Callable](source: Callable) -> Callable[[F], F]:
    """Replace each entry that reads "As for `source`." with those of `source` that it names."""
    pointer = re.compile(rf"^(.+)\n +As for `{source.__name__}`\.\n", re.MULTILINE)

    def entries(match: re.Match[str]) -> str:
        text = inspect.getdoc(source) or ""
        return "".join(entry(name).findall(text)[0] for name in match[1].split(", "))

    def expand(function: F) -> F:
        function.__doc__ = pointer.sub(entries, inspect.getdoc(function) or "")
        return function

    return expand
