"""Exit statuses, and messages that are not results."""

from dataclasses import dataclass, field
from typing import Any

import typer

BAD_INPUT = 2
NOT_CONVERGED = 3


@dataclass
class Invocation:
    """The command as it was written, and the warnings that it has given, for the report."""

    arguments: list[str]
    warnings: list[str] = field(default_factory=list)

    def show_warning(self, message: Warning | str, *_: Any, **__: Any) -> None:
        """Stands in for `warnings.showwarning`."""
        say(f"Warning: {message}")
        self.warnings.append(str(message))


def say(message: str) -> None:
    """Tell the user something on standard error, so that standard output holds only results."""
    typer.echo(message, err=True)
