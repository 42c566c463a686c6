"""Exit statuses, and messages that are not results."""

import shlex
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import typer

BAD_INPUT = 2
NOT_CONVERGED = 3
UNSOUND = "A fit did not pass its diagnostics."


@dataclass
class Invocation:
    """The command as it was written, and the warnings that it has given, for the report."""

    arguments: list[str]
    warnings: list[str] = field(default_factory=list)

    @property
    def repeat(self) -> str:
        """A note for a report."""
        return f"To repeat this: {shlex.join(['bayesmort', *self.arguments])}"

    def show_warning(self, message: Warning | str, *_: Any, **__: Any) -> None:
        """Stands in for `warnings.showwarning`."""
        if str(message) not in self.warnings:
            say(f"Warning: {message}")
            self.warnings.append(str(message))


def say(message: str) -> None:
    """Tell the user something on standard error, so that standard output holds only results."""
    typer.echo(message, err=True)


@contextmanager
def orderly_stops() -> Iterator[None]:
    """Make SIGTERM and SIGHUP unwind as Ctrl-C does, so that unfinished results are removed."""

    def stop(number: int, _: object) -> None:
        if not isinstance(sys.exception(), SystemExit):  # `timeout` sends its signal twice
            sys.exit(128 + number)

    kinds = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    taken = [kind for kind in kinds if is_main and signal.getsignal(kind) == signal.SIG_DFL]
    for kind in taken:
        signal.signal(kind, stop)
    try:
        yield
    finally:
        for kind in taken:
            signal.signal(kind, signal.SIG_DFL)
