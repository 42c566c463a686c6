"""Warnings of deaths that seem not to have been reported: in the last years, or in a whole book."""

import warnings

import numpy as np
from scipy.special import gammainc, gammaincc

from bayesmort.data.cells import SEXES
from bayesmort.data.late_years import Run, late_runs
from bayesmort.data.mortality import MortalityData
from bayesmort.data.wording import listing, quoted, year_label
from bayesmort.data.yearly_deaths import Population, Yearly, ratio, yearly_deaths
from bayesmort.errors import INSIDE, DataWarning

_USUAL, _CREDIBLE = 2, 4  # a book's deaths over those at its reference's rates, or the inverse
_CHANCE = 1e-3  # that a usual book gives such a count

#: The start of the first note of data from `read_lives`, whose years are chosen in another way.
FROM_LIVES = "Counted from"


def warn_of_unreported(data: MortalityData, model: object) -> None:
    """Warn the caller's caller of `unreported`."""
    for text in unreported(data, model):
        warnings.warn(text, DataWarning, skip_file_prefixes=INSIDE)


def unreported(data: MortalityData, model: object = None) -> list[str]:
    """Sentences on late years in any population, and on books far from a model's `reference`."""
    populations, yearly = yearly_deaths(data)
    late, books = late_runs(yearly, data.times), []
    if (reference := getattr(model, "reference", None)) in data.regions:
        # Beside a reference the trend is known, so a smaller shortfall shows.
        yearly = yearly_deaths(data, reference)[1]
        late |= late_runs(yearly, data.times, chance=1e-4)
        books = _incredible_books(data, populations, yearly, str(reference))
    by_years: dict[tuple[int, int], dict[Population, Run]] = {}
    for population, run in _widest({populations[at]: late[at] for at in sorted(late)}).items():
        by_years.setdefault((run.first, run.last), {})[population] = run
    if len(by_years) > 3:  # as among many regions
        by_years = dict(sorted(by_years.items(), key=lambda item: -len(item[1]))[:3])
        books.append("The last years of other populations are far below their earlier ones too.")
    return [*(_late_years(data, runs) for runs in by_years.values()), *books]


def late_overall(data: MortalityData) -> list[str]:
    """A sentence on late years in the sum of all populations, if it has any."""
    yearly = Yearly(*(values[-1:] for values in yearly_deaths(data)[1]))
    return [_late_years(data, {(): run}) for run in late_runs(yearly, data.times).values()]


def _late_years(data: MortalityData, runs: dict[Population, Run]) -> str:
    """The warning for populations whose late years are the same."""
    runs = {population: run for population, run in runs.items() if any(population)} or runs
    (first, last, share), ends = next(iter(runs.values())), data.years + data.year_widths
    years = year_label(data.years[first], ends[last] - data.years[first])
    who = f"In {listing(map(_name, runs), 4)}, " if any(map(any, runs)) else ""
    has, are, them = ("has", "a partial year", "it")
    if "-" in years:
        has, are, them = "have", "partial years", "them"
    end = ends[first - 1] - 1
    span = f"{data.years[0]}-{end}"
    option = f"where={{'year': '{span}'}} (--where year={span})"
    if any(note.startswith(FROM_LIVES) for note in data.notes[:1]):
        option = f"end={end} (--end {end})"
    return (
        f"{who}{years} {has} {'about ' * (len(runs) > 1)}{share:.0%} of the deaths that the years "
        f"before point to, and may be {are} or lack deaths not yet reported. That would pull a "
        f"forecast down: leave {them} out with select(years=(None, {end})), or "
        f"read with {option}."
    )


def _incredible_books(
    data: MortalityData, populations: list[Population], yearly: Yearly, reference: str
) -> list[str]:
    deaths, expected, _, variance = (values.sum(axis=1) for values in yearly)
    share, per_count = ratio(deaths, expected), ratio(expected, variance)
    found, due = deaths * per_count, expected * per_count
    is_low = (share < 1 / _CREDIBLE) & (gammaincc(found + 1, due / _USUAL) < _CHANCE)
    is_high = (share > _CREDIBLE) & (gammainc(found, due * _USUAL) < _CHANCE)
    odd = {populations[at]: at for at in np.flatnonzero(is_low | is_high) if populations[at][1]}
    return [
        f"{_name(book)} has {share[at]:,.2f} times the deaths that its reference, "
        f"{quoted(reference)}, points to"
        + f" ({deaths[at]:,.0f} against {expected[at]:,.0f})"
        * data.has_counts
        + ", which is hardly credible. Check that its deaths are all reported, that its exposures "
        "are person-years, and that both are of the same people."
        for book, at in _widest(odd).items()
    ]


def _widest[T](found: dict[Population, T]) -> dict[Population, T]:
    """One entry for each region or group: its one sex that was found, or else the sum of sexes."""
    kept: dict[Population, T] = {}
    for rest in dict.fromkeys(population[1:] for population in found):
        sexes = [sex for sex in SEXES if (sex, *rest) in found]
        is_sum = len(sexes) != 1 and ("", *rest) in found
        kept |= {(sex, *rest): found[sex, *rest] for sex in ([""] if is_sum else sexes)}
    return kept


def _name(population: Population) -> str:
    sex, rest = population[0], " ".join(map(quoted, filter(None, population[1:])))
    return f"{rest} ({sex})" if sex and rest else rest or quoted(sex)
