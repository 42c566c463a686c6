"""Habits that change what a simulated table's numbers mean, and a user who follows advice.

Each habit takes a seed and a source of chance. It gives a case, or None if it does not fit.
"""

import random
import re
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd

import bayesmort as bm
from tests.reading.cubes import ABSENT, HIDDEN, NIL, Said
from tests.reading.layouts import make_case

VALUES = ["deaths", "exposure"]


def _with(case, truth=None, records=None, knows=None, **says):
    truth = case.truth if truth is None else bm.MortalityData(truth)
    records = case.records if records is None else records.reset_index(drop=True)
    return replace(case, truth=truth, records=records, says=says, knows=knows or {})


def _ages(case):
    """The labels of the age groups, in order, and then that of their total."""
    return list(case.codes["age"])[:-1]


def multipliers(seed, rng):
    said = {x: Said(power=3, style=rng.randint(1, 6)) for x in VALUES[rng.randint(0, 1) :]}
    return _with(make_case(seed), pair=True, **said)


def statuses(seed, rng):
    """The third age is nil or confidential in 2001, and not available in 2002."""
    symbol = rng.choice([NIL, HIDDEN])
    case = make_case(seed, divided=0, few=0 if symbol == NIL else 1)
    records, truth = case.records.astype({"deaths": object}), case.truth.dataset.copy(deep=True)
    for year, mark in {2001: symbol, 2002: ABSENT}.items():
        records.loc[(records.age == _ages(case)[2]) & (records.year == str(year)), "deaths"] = mark
        is_marked = (truth.age == truth.age[2]) & (truth.year == year) & (mark != NIL)
        truth["deaths"] = truth.deaths.where(~is_marked)
        for name, bound in {"lower": 0, "upper": 4}.items() if mark == HIDDEN else ():
            truth[name] = truth[name].where(~is_marked, bound)
    said = Said(style=rng.randint(1, 2))
    return _with(case, truth, records, {"--censored": "0-4"}, pair=True, deaths=said)


def dates_of_counts(seed, rng):
    case, moment = make_case(seed), rng.choice(["start", "end"])
    truth, step = case.truth.dataset, -1 if moment == "start" else 1
    if truth.sizes["year"] == 1 or "Medel" in case.language.names:
        return None
    truth = truth.assign(exposure=(truth.exposure + truth.exposure.shift(year=step)) / 2)
    truth = truth.dropna("year", subset=["exposure"])
    if rng.random() < 0.3:
        return _with(case, truth, knows={"--population": moment})
    said = Said(date={"start": "1 January", "end": "31 December"}[moment], style=rng.randint(1, 2))
    return _with(case, truth, pair=True, exposure=said)


def age_at_year_end(seed, rng):
    """The last two ages are not checked, as their shares are estimated."""
    case = make_case(seed)
    truth = case.truth.dataset
    if truth.age_width[0] > 1 or truth.age[0] == 0:
        return None
    truth = truth.assign(deaths=(truth.deaths + truth.deaths.shift(age=-1, fill_value=0)) / 2)
    note = rng.choice(["Age is that reached by the end of the year.", "Ålder vid årets slut"])
    said, sure = Said(notes=(note,), style=rng.randint(1, 2)), {"age": slice(-2)}
    return _with(case, truth, pair=True, deaths=said, sure=sure)


def rolling_periods(seed, rng):
    """Three years at a time, in a column or in sheets that are named for the last."""
    case = make_case(seed)
    records = case.records.assign(year=[f"{x}-{int(x) + 2}" for x in case.records.year])
    truth = case.truth.dataset
    truth = truth.assign(exposure=3 * truth.exposure).assign_coords(year_width=3 * truth.year_width)
    says = {"sheets": True} if rng.random() < 0.5 else {}
    return _with(case, records=records, knows={"--population": "mid"}, rolling=truth, **says)


def an_age_before_zero(seed, _):
    """Those born in the year have a row of their own, which only the totals show to be extra."""
    case = make_case(seed, totals=0.7)
    *ages, total = _ages(case)
    records = case.records[case.records.age.isin([*ages, total])].copy()
    if case.truth.ages[0] or total not in set(records.age):
        return None
    is_first = records.age == ages[0]
    born = records[is_first].assign(age="-1 year", deaths=records.deaths / 2, exposure=0.0)
    records.loc[is_first, "deaths"] /= 2
    case.codes["age"]["-1 year"] = "B"
    return _with(case, records=pd.concat([born, records]))


def unknown_ages(seed, _):
    case = make_case(seed, totals=0)
    others = [x for x in case.records if x not in ("age", *VALUES)]
    unknown = case.records.groupby(others, as_index=False).deaths.sum()
    unknown = unknown.assign(age="Unknown", deaths=unknown.deaths / 10, exposure=0.0)
    truth = case.truth.dataset.assign(deaths=1.1 * case.truth.deaths)
    case.codes["age"]["Unknown"] = "UNK"
    return _with(case, truth, pd.concat([case.records, unknown]), {"--spread-unknown": True})


def an_unmarked_last_age(seed, _):
    case = make_case(seed)
    if case.truth.widths[0] > 1:
        return None
    bare = {label: f"{age:g}" for label, age in zip(_ages(case), case.truth.ages, strict=False)}
    case.codes["age"] |= {new: case.codes["age"][old] for old, new in bare.items()}
    return _with(case, records=case.records.replace({"age": bare}), knows={"--open-last": True})


def a_division(seed, rng):
    """The file has its own total, or else the user selects one group or keeps both apart."""
    case, way = make_case(seed, divided=0), rng.choice(["total", "--where", "--groups"])
    records, truth = case.records, case.truth.dataset
    parts = {"Blue": 1, "Green": 2}
    if way == "total":
        parts = {"Blue": 0.5, "Green": 0.4, "All Islander status": 1}
    elif way == "--groups":
        truth = truth * pd.Series(parts).rename_axis("Islander status").to_xarray()
    frames = [records.assign(race=x, **records[VALUES] * k) for x, k in parts.items()]
    knows = {} if way == "total" else {way: None}
    return _with(case, truth, pd.concat(frames), knows, race="Islander status")


def stacked_ages(seed, _):
    return _with(make_case(seed), stacked=True)


def no_break_spaces(seed, _):
    case = make_case(seed)
    if "region" not in case.records:
        return None
    case.codes["region"]["Aby Vale"] = case.codes["region"]["Aby"]
    truth = case.truth.dataset.assign_coords(region=["Aby Vale", *case.truth.regions[1:]])
    return _with(case, truth, case.records.replace("Aby", "Aby Vale"), **{"no-break": True})


HABITS = [
    *(multipliers, statuses, dates_of_counts, age_at_year_end, rolling_periods),
    *(an_age_before_zero, unknown_ages, an_unmarked_last_age, a_division, stacked_ages),
    no_break_spaces,
]


def with_habit(seed):
    """The case of a seed with one habit, or with none if that does not fit."""
    rng = random.Random(f"habit {seed}")
    return rng.choice(HABITS)(seed, rng) or make_case(seed)


def suggestions(message):
    """Each flag in a message, with the value after it or None."""
    found = re.findall(r"(--[a-z-]+)(?: ('[^']*'|[^\s)]+))?(?=\)| --)", message)
    return [(flag, shlex.split(value)[0] if value else None) for flag, value in found]


def follow(read, knows):
    """Read as a user would who does what messages say. Gives the data and the flags taken.

    An error's advice is taken as it stands, and a note's only for the flags in `knows`. A value
    there replaces the one suggested, which is an example.
    """
    taken = []
    while True:
        try:
            data, refusal = read(**_options(taken)), None
            advice = suggestions(" ".join(data.notes))
        except bm.DataError as error:
            advice, refusal = suggestions(str(error)), error
        known = [
            (flag, knows.get(flag) or value)
            for flag, value in advice
            if (refusal and flag.replace("exposure-", "") in knows) or knows.get(flag)
        ]
        if refusal and not known:  # of several ways, adding up is the one that keeps everybody
            known = [x for x in advice if "sum-over" in x[0]] or advice
        new = [x for x in known if x not in taken and x[1] and "NAME" not in str(x[1])]
        if not new:
            if refusal:
                raise refusal
            return data, taken
        taken += dict.fromkeys(new)


def _options(flags):
    options = {}
    for flag, value in flags:
        name = re.sub("column$", "columns", flag[2:].replace("-", "_"))
        if name.endswith(("where", "columns")):
            key, _, one = value.partition("=")
            own = options.setdefault(name, {})
            own[key] = [*own.get(key, []), one] if name.endswith("where") else one
        elif name in ("censored", "per"):
            options[name] = np.array(value.split("-"), float).squeeze().tolist()
        else:
            options[name] = value
    return options


def outcome(case):
    """How a case reads when advice is followed, and what was said if not rightly."""
    try:
        data, taken = follow(lambda **options: case.read(**options)[0], case.knows)
    except bm.DataError as error:
        return "refused", str(error)
    if not case.is_right(data):
        return "misread", f"{taken} {' '.join(data.notes)}"
    return ("right by following advice" if taken else "right with no option"), ""
