"""The flags that add covariates to a model and drop its terms, written once for every command."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesmort.errors import DataError

if TYPE_CHECKING:
    from bayesmort.models.base import MortalityModel

Files = Annotated[
    list[Path] | None,
    typer.Option(
        "--covariate",
        metavar="FILE",
        help="Values by year, age, cohort, sex, region or group, with a column for each covariate. "
        "With a saved fit, their future. Repeatable.",
    ),
]
ByAge = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="A covariate whose effect varies with age. Repeatable."),
]
Without = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="A term or rule to drop, such as gamma. Repeatable."),
]


def columns_of(files: Sequence[Path] | None, groups: Sequence[str] = ()) -> dict[str, Any]:
    """Each covariate in these files, by the name of its term."""
    from bayesmort.components.covariates import Covariates

    found: dict[str, Any] = {}
    for table in (Covariates.read(file, groups=groups) for file in files or ()):
        for heading in table.names:
            if (name := _term_name(heading)) in found:
                raise DataError(f"Two covariates are named {name!r}. Rename one.")
            found[name] = table.only(heading)
    return found


def changed(
    models: dict[str, "MortalityModel"],
    files: Sequence[Path] | None,
    by_age: Sequence[str] | None,
    without: Sequence[str] | None,
    groups: Sequence[str],
) -> dict[str, "MortalityModel"]:
    """Each model less the terms in `without`, and with the covariates."""
    from bayesmort import Additive
    from bayesmort.data.wording import listing
    from bayesmort.terms import Covariate

    columns, smooth = columns_of(files, groups), set(map(_term_name, by_age or ()))
    if unknown := smooth - set(columns):
        raise DataError(
            f"--covariate-by-age {min(unknown)}: the files of --covariate have "
            f"{listing(columns) or 'no columns'}."
        )
    added = {name: Covariate(values, by_age=name in smooth) for name, values in columns.items()}
    if not added and not without:
        return models
    try:
        return {text: Additive._changed(x, added, without or ()) for text, x in models.items()}
    except ValueError as error:
        raise DataError(str(error)) from error


def _term_name(heading: str) -> str:
    name = re.sub(r"\W+", "_", heading).strip("_")
    return name if name.isidentifier() else f"covariate_{name}"
