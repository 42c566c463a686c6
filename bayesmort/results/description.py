"""A model's equations, parts and priors, set out as text or HTML."""

import re
from collections.abc import Iterator
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from bayesmort.data import MortalityData
from bayesmort.markup import panel, table, tag

if TYPE_CHECKING:
    from bayesmort.components.likelihoods import Likelihood
    from bayesmort.results.protocol import Model


def model_text(model: "Model") -> str:
    """What `print(model)` shows."""
    equations, scatter, priors = model._description(None)
    lines = [f"    {name} ~ {prior!r}" for name, prior in priors.items()]
    tables = [x for title, rows in _part_tables(model) for x in (f"{title}:", *_aligned(rows), "")]
    return "\n".join([repr(model), "", equations, "", *tables, scatter, "", "Priors:", *lines])


def model_html(
    model: "Model", likelihood: "Likelihood | None" = None, data: MortalityData | None = None
) -> str:
    """A model's equations, terms, rules, options and priors."""
    equations, scatter, priors = model._description(likelihood)
    parts = [
        tag("pre", "\n".join(line.removeprefix("    ") for line in paragraph.splitlines()))
        if paragraph.startswith(" ")
        else re.sub(r"`([^`]+)`", r"<code>\1</code>", tag("p", paragraph))
        for paragraph in equations.split("\n\n")
    ]
    own: Any = vars(model).get("base", model) if model._named(None) else model
    names = [x.name for x in fields(own) if x.name not in ("likelihood", "priors", "parts")]
    options = {name: getattr(own, name) for name in names}
    chosen = [f"{name}={value!r:.80}" for name, value in options.items() if value is not None]
    rows = [
        (name, f"{prior!r}{' (yours)' * (name in model.priors)}") for name, prior in priors.items()
    ]
    return panel(
        model._title,
        *parts,
        *(table(rows, [x, "Options", "Equation"]) for x, rows in _part_tables(model, data)),
        tag("p", f"Likelihood: {scatter}"),
        tag("p", f"Options: {', '.join(chosen)}") if chosen else "",
        table(rows, ["Parameter", "Prior"]),
    )


def _part_tables(
    model: "Model", data: MortalityData | None = None
) -> list[tuple[str, list[tuple[str, str, str]]]]:
    """Under "Terms" and "Rules", the name, options and equation of each that a model has."""
    tables: dict[str, list[tuple[str, str, str]]] = {}
    for name, part in model._named(data).items():
        tables.setdefault(part._heading, []).append((name, repr(part), part.equation))
    return list(tables.items())


def _aligned(rows: list[tuple[str, str, str]]) -> Iterator[str]:
    width = max(len(name) for name, *_ in rows)
    for name, options, equation in rows:
        yield f"    {name:{width}}  {options}"
        yield from (f"    {'':{width}}      {line}" for line in equation.split("; "))
