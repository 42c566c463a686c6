"""Exit statuses, and messages that are not results."""

import typer

BAD_INPUT = 2
NOT_CONVERGED = 3


def say(message: str) -> None:
    """Tell the user something on standard error, so that standard output holds only results."""
    typer.echo(message, err=True)
