"""Weekly, monthly and quarterly tables, which are added up to whole years on request."""

import re

import numpy as np

from bayesmort.data.dims import CAUSE
from bayesmort.data.labels import fold, is_total, is_unknown
from bayesmort.data.wording import listing, quoted, runs
from bayesmort.errors import DataError
from bayesmort.reading.options import Reading
from bayesmort.reading.tables import names
from bayesmort.reading.tables.records import (
    COLUMN,
    HEADING,
    ROW,
    Table,
    combined,
    labels_besides,
    levels,
    per_label,
    relabel,
)
from bayesmort.reading.tables.year_labels import Year, parse_time

_IN_A_YEAR = {r"week|woche|seman|semaine|vecka|uge|uke|viikko": 52, r"quarter|kvartal": 4, "": 12}


def split_years(table: Table) -> None:
    """Turn labels such as "2020W05" into a year, and a column called week, month or quarter."""
    years = {x: parse_time(x) or Year(0, 0) for x in table.frame["year"].cat.categories}
    if unit := next((year.part.split()[0] for year in years.values() if year.part), None):
        table.frame[unit] = combined(lambda x: years[x].part or "Total", table.frame["year"])
        relabel(table, "year", lambda x: str(years[x].first) if years[x].part else x)


def keep_whole_years(table: Table, expected: str | None, reading: Reading) -> None:
    """Leave out the years that lack some weeks or months, or refuse if no sum was asked for."""
    for name in table.extras():
        if names.label_role(name) != "subannual" or name in table.twins:
            continue
        labels = levels(table.frame[name])
        is_split = all(re.fullmatch(rf"{name} \d+", label) for label in labels)
        if any(map(is_total, labels)) or (len(labels) < 2 and not is_split):
            continue
        is_stock = expected == "exposure" and not any(
            names.measure(heading) == "exposure" for heading in levels(table.frame[HEADING])
        )
        if name in table.summed:
            if not is_stock:
                _drop_partial_years(table, name, reading)
        elif is_stock and name != "week" and f"{name} 1" in labels:
            table.frame, table.moment = table.frame[table.frame[name] == f"{name} 1"], "start"
            reading.note(f"{table.grid.name}: used the first {name} of each year, as 1 January.")
        else:
            raise DataError(
                f"{table.grid.name} is divided by {quoted(name)}: weekly, monthly or quarterly "
                "data cannot be fitted, as the models need whole calendar years. Use the yearly "
                f"table, or add up whole years with sum_over={name!r} (--sum-over {name!r})."
            )


def keep_one_date(table: Table, expected: str | None, reading: Reading) -> None:
    """Of populations on several dates in each year, keep those of one."""
    if expected != "exposure" or "exposure" in map(names.measure, table.headings):
        return
    dates = {x: year for x in levels(table.frame["year"]) if (year := parse_time(x))}
    firsts = [year.first for year in dates.values() if year.moment]
    if len(set(firsts)) == len(firsts):
        return
    for moment in [reading.population] if reading.population else ["start", "end", "mid"]:
        kept = [label for label, year in dates.items() if year.moment == moment]
        if len(kept) > (moment != "mid" and not reading.population):
            table.frame = table.frame[table.frame["year"].isin(kept)]
            others = listing([label for label in dates if label not in kept], 3, quote=True)
            reading.note(f"{table.grid.name}: used one date in each year, and not {others}.")
            return


def _drop_partial_years(table: Table, name: str, reading: Reading) -> None:
    frame, file = table.frame, table.grid.name
    needed = next(n for pattern, n in _IN_A_YEAR.items() if re.search(pattern, fold(name)))
    is_dated = per_label(frame[name], lambda x: not is_unknown(x) and not re.search(r"\b\D?99$", x))
    index, texts = table.grid.distinct(table.grid.codes[frame[ROW], frame[COLUMN]])
    is_known = np.array([not re.match(r"[:.]+( |$)", x) for x in table.grid.lookup(texts)])[index]
    series = labels_besides(frame, "sex", CAUSE, "age")
    dated = frame[name].where(is_dated & is_known)
    parts = dated.groupby(series, observed=True).transform("nunique").to_numpy()

    def years(rows: np.ndarray) -> str:
        return runs(year.first for x in levels(frame["year"][rows]) if (year := parse_time(x)))

    if (parts < needed).all():
        raise DataError(
            f"{file} has no whole year: {quoted(name)} has at most {parts.max()} of a year's "
            f"{needed} parts. Download whole years."
        )
    if (parts < needed).any():
        reading.note(
            f"{file}: left out the partial years {years(parts < needed)}, which have fewer than "
            f"{needed} of {quoted(name)}."
        )
    if needed == 52:
        long = f", and {years(parts == 53)} of 53 weeks" if (parts == 53).any() else ""
        effect = (
            "Exposures cover the same weeks, so the rates are not affected."
            if table.rates_give_exposure and not reading.is_pair
            else "Against a calendar year's exposure, 52 weeks have 0.3% too few deaths, and 53 "
            "weeks 1.6% too many."
        )
        reading.note(f"{file}: years are of 52 weeks{long}. {effect}")
    # The rows that stood for the 53rd week of other years are empty, and would void their sums.
    in_use = dated.notna().groupby([*series, frame[name]], observed=True).transform("any")
    table.frame = frame[(parts >= needed) & (in_use.to_numpy() | (~is_dated & is_known))]
