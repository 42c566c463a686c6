"""The flags that make a basis from published tables and saved fits, for every command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesmort.cli.data_flags import pairs
from bayesmort.cli.saved import load_fits
from bayesmort.cli.scenario import as_rate, scenario_for
from bayesmort.cli.status import say
from bayesmort.errors import DataError

if TYPE_CHECKING:
    from bayesmort.results.forecast import Forecast

FIT_HELP = "A saved fit of both sexes, one for each, or their folder."
Fits = Annotated[list[Path] | None, typer.Argument(metavar="[FIT]...", help=FIT_HELP)]
Region = Annotated[
    str | None, typer.Option(metavar="NAME", help="The region to use, in a fit of several.")
]
Select = Annotated[
    list[str] | None,
    typer.Option(metavar="DIM=LABEL", help="The group to use, in a fit of several. Repeatable."),
]
Table = Annotated[
    list[str] | None,
    typer.Option(metavar="[SEX=]FILE", help="A base table, which a FIT then improves. Repeatable."),
]
Scale = Annotated[
    list[str] | None,
    typer.Option(metavar="[SEX=]FILE|RATE", help="An improvement scale, or 0.015. Repeatable."),
]
TableYear = Annotated[int | None, typer.Option(metavar="YEAR", help="The base table's year.")]
TableOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=VALUE",
        help="How to read the table: table=ultimate, content=q, per=1000, decimal or encoding.",
    ),
]
ScaleOption = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="The same for the scale.")
]
_BY_LABEL = "0.9, or by sex, age or one group, such as sex:male=0.9,female=0.95."
Multiplier = Annotated[str, typer.Option(metavar="X", help=f"A factor on the table: {_BY_LABEL}")]
AgeRating = Annotated[
    str, typer.Option(metavar="YEARS", help="Years added to each age, in the same forms.")
]
_OPTIONS = ("table", "content", "per", "decimal", "encoding")


def forecasts_of(flags: dict[str, Any], horizon: int = 1) -> tuple[list["Forecast"], bool]:
    """The forecast of each saved fit under a command's flags, and whether all of them converged."""
    from bayesmort.results.basis_inputs import forecast_to_value
    from bayesmort.results.forecast_options import warn_of_dropped_options

    labels = ({"region": flags["region"]} if flags["region"] else {}) | pairs(
        flags["select"], "--select"
    )
    steering = {x: flags.get(x) for x in ("long_term_rate", "convergence_years", "taper")}
    asked = {**steering, **{x: flags.get(x) for x in ("jump_off", "covariate", "region", "select")}}
    if not flags["fits"]:
        for name in (name for name, value in asked.items() if value):
            raise DataError(f"--{name.replace('_', '-')} acts on a saved fit, and none is given.")
        return [], True
    forecasts, converged = [], True
    for file, fit in load_fits(list(map(Path, flags["fits"]))).items():
        if not fit.diagnostics.ok:
            say(f"{file}: {fit.diagnostics}")
            converged = False
        options = scenario_for([fit.model], **steering, covariates=asked["covariate"])
        options |= {"jump_off": asked["jump_off"]} if asked["jump_off"] else {}
        warn_of_dropped_options(fit, options, file)
        chosen = fit.select(**labels) if labels else fit
        forecasts.append(forecast_to_value(chosen, horizon, flags["seed"], **options))
    return forecasts, converged


def basis_of(flags: dict[str, Any]) -> tuple[Any, bool]:
    """The `Basis` that a command's flags describe, or its forecasts if they add nothing to those.

    Also whether every fit behind it converged.
    """
    import bayesmort

    forecasts, converged = forecasts_of(flags)
    table = _tables(flags["table"], flags["table_option"], "table")
    scale = _tables(flags["scale"], flags["scale_option"], "scale")
    ratings = {x: _by_label(flags[x], x) for x in ("multiplier", "age_rating")}
    is_plain = scale is flags["table_year"] is None and list(ratings.values()) == [1, 0]
    study = bayesmort.load(flags["experience"]) if flags.get("experience") else None
    if table is not None and scale is not None and forecasts:
        raise DataError("Improvements come from --scale or from a FIT. Leave out one of them.")
    if table is not None or (forecasts and (study or not is_plain)):
        improvement = scale if table is None or not forecasts else forecasts
        basis: Any = bayesmort.Basis(
            forecasts if table is None else table, improvement, year=flags["table_year"], **ratings
        )
    elif study and not is_plain:
        raise DataError(
            "--experience keeps the basis that it was fitted on. To change any of it, give the "
            "whole basis again, with --table or a saved national fit."
        )
    elif not (forecasts or study):
        raise DataError("Give a saved national fit, or a base table with --table.")
    else:
        basis = forecasts
    if study is None:
        return basis, converged
    if not isinstance(getattr(getattr(study, "model", None), "basis", None), bayesmort.Basis):
        raise DataError(f"{flags['experience']} is not a fit that bayesmort experience wrote.")
    return basis.adjusted(study) if basis else study, converged and study.diagnostics.ok


def _tables(given: list[str] | None, written: list[str] | None, flag: str) -> Any:
    """One table, a list of them, one number, or None."""
    from bayesmort import read_table

    options: dict[str, Any] = {k: x[-1] for k, x in pairs(written, f"--{flag}-option").items()}
    if set(options) - set(_OPTIONS) or (options and not given):
        raise DataError(f"--{flag}-option goes with --{flag}, and takes {', '.join(_OPTIONS)}.")
    if "per" in options:
        options["per"] = _number(options["per"], f"{flag}-option")
    if not given:
        return None
    if flag == "scale" and len(given) == 1 and not given[0].strip("-.0123456789%"):
        return _number(given[0], flag)
    tables, content = [], options.pop("content", "improvement" if flag == "scale" else None)
    for text in given:
        sex, _, file = text.partition("=")
        whose = sex if file and sex in ("female", "male", "total") else None
        tables.append(read_table(file if whose else text, content, sex=whose, **options))
    return tables


def _by_label(text: str, name: str) -> Any:
    flag, (dim, colon, values) = name.replace("_", "-"), text.partition(":")
    if not colon:
        return _number(text, flag)
    found = {k: _number(x[-1], flag) for k, x in pairs(values.split(","), f"--{flag}").items()}
    return {dim: {_number(k, flag) if dim == "age" else k: x for k, x in found.items()}}


def _number(text: str, flag: str) -> float:
    try:
        return as_rate(text)
    except ValueError:
        raise DataError(f"--{flag}: {text!r} is not a number. See --help for its forms.") from None
