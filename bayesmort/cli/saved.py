"""`bayesmort forecast --from-fit`: the saved fits, and the flags that would need a new one."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesmort.errors import DataError

if TYPE_CHECKING:
    from bayesmort.results.fit import Fit

FromFit = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE",
        help="Forecast from a saved fit, or each fit*.nc in a folder, with no new sampling. "
        "Repeatable.",
    ),
]
_OBEYED = (
    "from_fit", "out", "horizon", "jump_off", "long_term_rate", "convergence_years", "interest",
    "title", "seed", "overwrite", "covariate", "taper", "futures",
)  # fmt: skip


def is_given(context: typer.Context, name: str) -> bool:
    """Whether the user wrote this flag, even with its default value."""
    source = context.get_parameter_source(name)
    return source is not None and source.name == "COMMANDLINE"


def refuses_fitting_flags[R](command: Callable[..., R]) -> Callable[..., R]:
    """With `--from-fit`, refuse any flag that reads data or fits, before anything is read."""

    @functools.wraps(command)
    def run(**arguments: Any) -> R:
        context = arguments["context"]
        for flag in context.command.params if arguments["from_fit"] else ():
            if flag.name not in _OBEYED and is_given(context, flag.name):
                written = flag.opts[0] if flag.opts[0].startswith("-") else "A data FILE"
                raise DataError(
                    f"{written} cannot go with --from-fit, as a saved fit has its data and model "
                    "already. Leave it out, or fit again. For several fits, repeat --from-fit."
                )
        return command(**arguments)

    return run


def load_fits(paths: Sequence[Path]) -> dict[Path, "Fit"]:
    """The fits in these files and folders, after checking that they can share one set of tables."""
    from bayesmort import load
    from bayesmort.data.populations import split_populations

    fits: dict[Path, Fit] = {}
    for path in paths:
        files = sorted(path.glob("fit*.nc")) if path.is_dir() else [path]
        if not files:
            raise DataError(f"{path} has no saved fits, which are named fit*.nc.")
        fits |= {file: _fit_in(load(file)) for file in files}
    owners: dict[tuple[str, ...], Path] = {}
    first, usual = next(iter(fits.items()))
    for file, fit in fits.items():
        for labels, _ in split_populations(fit.data):
            if (other := owners.setdefault(tuple(labels.values()), file)) != file:
                raise DataError(f"{other} and {file} hold the same population. Choose one.")
        if _last_period(fit) != _last_period(usual):
            raise DataError(f"{first} and {file} end in different years. Forecast each apart.")
    return fits


def _fit_in(saved: Any) -> "Fit":
    """The fit itself, or that of a saved forecast, which then notes the options that it had."""
    from bayesmort.results.forecast_options import record_options

    if not hasattr(saved, "projection"):
        return saved
    chosen = {k: v for k, v in saved.options.items() if k not in ("horizon", "seed", "futures")}
    record_options(saved.fit, {k: v for k, v in chosen.items() if v is not None})
    return saved.fit


def _last_period(fit: "Fit") -> tuple[int, int]:
    return fit.data.years[-1], fit.data.year_widths[-1]
