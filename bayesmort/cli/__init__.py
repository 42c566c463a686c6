"""The `bayesmort` command. Nothing heavy is imported until a command runs."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from bayesmort._version import __version__
from bayesmort.cli.backtest import backtest
from bayesmort.cli.compare import compare
from bayesmort.cli.excess import excess
from bayesmort.cli.experience import experience
from bayesmort.cli.export import export
from bayesmort.cli.forecast import forecast
from bayesmort.cli.inspect import inspect
from bayesmort.cli.status import BAD_INPUT, Invocation, orderly_stops, say
from bayesmort.cli.value import value
from bayesmort.errors import DataError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (forecast, inspect, compare, backtest, excess, experience, value, export):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _about(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Bayesian mortality forecasts from deaths and exposures.

    Exit status: 0 done, 2 bad input or usage, 3 results written but a fit did not converge
    (or, in compare and backtest, failed).
    """
    if version:
        typer.echo(f"bayesmort {__version__}")
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    if arguments is None:  # the process is ours
        # PyMC and Numba make millions of lasting objects, which the collector need not keep seeing.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        # Its products are small, and between them the threads of BLAS would spin.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A file or a pipe gets UTF-8, not a Windows code page. A terminal keeps its encoding.
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    invocation = Invocation(list(sys.argv[1:] if arguments is None else arguments))
    with warnings.catch_warnings(), orderly_stops():
        warnings.showwarning = invocation.show_warning
        try:
            app(arguments, prog_name="bayesmort", obj=invocation)
        except (DataError, OSError) as error:
            say(f"Error: {error}")
            sys.exit(BAD_INPUT)
        except MemoryError:  # past the estimates of `limits.check_memory`
            say(
                "Error: This needs more memory than is available. Use a shorter horizon, or fewer "
                "regions, ages, years or draws."
            )
            sys.exit(BAD_INPUT)
