"""Simulated tables, laid out in seeded combinations of the habits of statistical offices.

`habits` adds what a file says about its numbers, and `cubes` writes the formats that have a place
for that. `benchmarks/layouts.py` reads 2,000 of them, and the tests a few.
"""

import csv
import gzip
import io
import random
import warnings
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd

import bayesmort as bm
from tests.reading import cubes


class Language(NamedTuple):
    names: str  # region|sex|age|year|cause|deaths|population
    sexes: str  # female|male|total
    ages: str  # single|group|open|total
    words: str  # by|and|all causes


LANGUAGES = [
    Language(
        "region|sex|age|year|cause|deaths|population",
        "female|male|total",
        "{a}|{a}-{b}|{a}+|Total",
        "by|and|All causes",
    ),
    Language(
        "GEO|Sex|Age group|REF_DATE|Cause of death|Number of deaths|Population",
        "Females|Males|Both sexes",
        "{a} years|{a} to {b} years|{a} years and over|All ages",
        "by|and|Total, all causes of death [A00-Y89]",
    ),
    Language(
        "geo|sex|age|TIME_PERIOD|icd10|Deaths|Population",
        "F|M|T",
        "Y{a}|Y{a}-{b}|Y_GE{a}|TOTAL",
        "by|and|TOTAL",
    ),
    Language(
        "region|kön|ålder|år|dödsorsak|Döda|Medelfolkmängd",
        "kvinnor|män|båda könen",
        "{a} år|{a}-{b} år|{a}+ år|totalt ålder",
        "efter|och|Samtliga dödsorsaker",
    ),
    Language(
        "område|køn|alder|tid|dødsårsag|Døde|Folketal",
        "Kvinder|Mænd|I alt",
        "{a} år|{a}-{b} år|{a} år og derover|Alder i alt",
        "efter|og|I alt",
    ),
    Language(
        "Bundesland|Geschlecht|Alter|Jahr|Todesursache|Gestorbene|Bevölkerung",
        "weiblich|männlich|Insgesamt",
        "{a}-Jährige|{a} bis unter {c} Jahre|{a} Jahre und mehr|Insgesamt",
        "nach|und|Insgesamt",
    ),
    Language(
        "Département|Sexe|Âge|Année|Cause|Décès|Population",
        "Femmes|Hommes|Ensemble",
        "{a} ans|{a} à {b} ans|{a} ans ou plus|Tous âges",
        "selon|et|Toutes causes",
    ),
]
DIMS = ["region", "sex", "age", "year"]
REGIONS = {"Aby": "0114", "Bö": "1880", "Cester": "2023", "Dal": "45"}
NUMBERS = [("", "."), ("", "."), (",", "."), ("", ","), (".", ","), (" ", ",")]
FOOTERS = [
    [],
    [[], ["Source: invented, 2020"]],
    [["1) Provisional"], ["Updated:", "2021-03-04"]],
    [[], ["Latest update:"], ["20200220 09:30"], [], ["Units:"], ["number"]],
]


@dataclass
class Case:
    """Known cells, the records that publish them, and the habits in which those are laid out."""

    seed: int
    truth: bm.MortalityData
    records: pd.DataFrame  # labels, deaths and exposure; `spare` names what makes a row a repeat
    language: Language
    codes: dict[str, dict[str, str]]
    needs: dict[str, str]  # the options without which it must be refused
    says: dict = field(default_factory=dict)  # what `habits` want of the files
    # The flags that its user would take up if they were suggested, with any value that they supply
    knows: dict = field(default_factory=dict)

    def files(self):
        rng = random.Random(self.seed)
        is_pair = "cause" in self.records or rng.random() < 0.6 or self.says.get("pair")
        parts = [["deaths"], ["exposure"]] if is_pair else [["deaths", "exposure"]]
        return [io.BytesIO(_file(self, measures, rng)) for measures in parts]

    def read(self, **options):
        """The data, and the warnings."""
        with warnings.catch_warnings(record=True, action="always") as caught:
            return bm.read(*self.files(), **options), [str(x.message) for x in caught]

    def is_right(self, data):
        ours, theirs = data.dataset, self.truth.dataset
        if self.says.get("rolling"):  # any periods will do that do not overlap
            theirs = self.says["rolling"].sel(year=ours.year[ours.year.isin(theirs.year)])
        labels, sure = ("age", "age_width", "year", "year_width"), self.says.get("sure", {})
        return (
            (data.sexes, data.regions) == (self.truth.sexes, self.truth.regions)
            and all(np.array_equal(ours[x], theirs[x]) for x in labels)
            and all(
                np.allclose(ours[x][sure], theirs[x][sure], rtol=1e-9, equal_nan=True)
                for x in ("deaths", "exposure", "lower", "upper")
            )
        )


def make_case(seed, totals=0.3, divided=0.04, few=None):
    """`totals` is the chance of each kind of total, and `divided` that of a column to add up.

    With `few`, that is each count of deaths at the third age in the first year.
    """
    rng, numbers = random.Random(f"case {seed}"), np.random.default_rng(seed)
    language, step = rng.choice(LANGUAGES), rng.choice([1, 5])
    ages = rng.choice([0, 40, 60]) + step * np.arange(rng.randint(4, 7))
    levels = {
        "region": list(REGIONS)[: rng.choice([1, 1, 2, 3, 4])],
        "sex": ["female", "male"],
        "age": ages,
        "year": 2001 + np.arange(rng.choice([1, 2, 3, 4])),
        "race": ["Blue", "Green"][: 1 + (rng.random() < divided)],
    }
    frame = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    frame["exposure"] = numbers.integers(100_000, 500_000, len(frame)) / rng.choice([1, 2])
    rates = (2e-4 + 4e-5 * np.exp(0.09 * frame.age)) * np.where(frame.age == ages[-1], 2, 1)
    frame["deaths"] = numbers.poisson(frame.exposure * rates).astype(float)
    if few is not None:
        frame.loc[(frame.age == ages[2]) & (frame.year == 2001), "deaths"] = few
    cells = frame.groupby(DIMS)[["deaths", "exposure"]].sum().to_xarray()
    cells = cells.assign_coords(
        age_width=("age", [step] * (len(ages) - 1) + [np.inf]),
        year_width=("year", [1] * cells.sizes["year"]),
    )
    truth = bm.MortalityData(cells if cells.sizes["region"] > 1 else cells.isel(region=0))

    single, group, top, all_ages = language.ages.split("|")
    female, male, both = language.sexes.split("|")
    style = single if step == 1 else group
    labels = {a: style.format(a=a, b=a + step - 1, c=a + step) for a in ages[:-1]}
    labels[ages[-1]] = top.format(a=ages[-1])
    frame = frame.assign(
        age=frame.age.map(labels),
        sex=frame.sex.map({"female": female, "male": male}),
        year=frame.year.astype(str),
        spare="",
    ).drop(columns=[name for name in ("region", "race") if len(levels[name]) == 1])
    wide = group.format(a=ages[0], b=ages[2] - 1, c=ages[2])
    nation = rng.choice(["Total", "Simland"])
    for dim, label, parts, word in (
        ("age", all_ages, labels.values(), all_ages),
        ("age", wide, list(labels.values())[:2], "overlap finer"),
        ("sex", both, [female, male], "total of the sexes"),
        ("region", nation, REGIONS, nation),
    ):
        if dim in frame and rng.random() < totals:
            others = [x for x in frame if x not in (dim, "deaths", "exposure")]
            sums = frame[frame[dim].isin(parts)].groupby(others, sort=False, as_index=False)
            sums = sums[["deaths", "exposure"]].sum().assign(**{dim: label})
            sums["spare"] += f"|{word}"
            frame = pd.concat([sums, frame][:: rng.choice([1, -1])], ignore_index=True)[list(frame)]
    if rng.random() < totals / 2:
        every = language.words.split("|")[2]
        cancer = frame.assign(cause="Cancer", deaths=frame.deaths // 4, spare=f"|{every}")
        frame = pd.concat([frame.assign(cause=every), cancer], ignore_index=True)
    codes = {
        "region": REGIONS | {nation: "00"},
        "sex": {female: "2", male: "1", both: "0"},
        "age": {label: f"{a:03}" for a, label in labels.items()} | {all_ages: "TOT", wide: "A1"},
    }
    needs = {"sum_over": "race"} if "race" in frame else {}
    return Case(seed, truth, frame, language, codes, needs)


def _file(case, measures, rng):
    names = dict(
        zip([*DIMS, "cause", "deaths", "exposure"], case.language.names.split("|"), strict=True)
    )
    frame, names = case.records, names | {"race": case.says.get("race", "race")}
    if measures == ["exposure"] and "cause" in frame:
        frame = frame[frame.cause != "Cancer"].drop(columns="cause")
    dims = [dim for dim in (*DIMS, "cause", "race") if dim in frame]
    rng.shuffle(dims)
    levels = {dim: list(frame[dim].unique()) for dim in dims}
    values = {
        m: dict(zip(frame[dims].itertuples(index=False, name=None), frame[m], strict=True))
        for m in measures
    }
    says = case.says.get(measures[0], cubes.Said()) if len(measures) == 1 else cubes.Said()
    kind = rng.choice(["text"] * 7 + ["xlsx"] * 2 + ["cube"] * (1 + 20 * (says != cubes.Said())))
    if "sheets" in case.says:
        sheets = {}
        for year in levels["year"]:
            rows = _rows(case, levels | {"year": [year]}, values, names, rng, hidden=["year"])
            sheets[year[-4:]] = [[f"Simulated table for {year.replace('-', ' to ')}"], *rows]
        return _workbook(sheets)
    if kind == "cube" and len(measures) == 1:
        write = rng.choice([cubes.pc_axis, cubes.json_stat, *[cubes.long_csv] * bool(case.says)])
        cells = [values[measures[0]][key] for key in _keys(levels, list(levels))]
        return write(levels, cells, names, names[measures[0]], case.codes, says)
    if len(measures) == 1:
        values = {measures[0]: {key: says.printed(x) for key, x in values[measures[0]].items()}}
    rows = _rows(case, levels, values, names, rng)
    rows = [*([x] for x in says.titles()), *rows, *([x] for x in says.notes)]
    if kind == "xlsx":
        return _workbook({"Sheet": rows})
    flag = "--exposure-decimal" if measures == ["exposure"] else "--decimal"
    content, case.knows[flag] = _text(rows, rng, says.power)
    return content


def _keys(levels, dims):
    return pd.MultiIndex.from_product([levels[dim] for dim in dims]).tolist() if dims else [()]


def _rows(case, levels, values, names, rng, hidden=()):
    """Titles, a header, blocks of labels and numbers, and a footer."""
    across = rng.choice(
        [[], [], ["year"], ["year"], ["age"], ["sex"], ["year", "sex"], ["sex", "year"]]
    )
    blocks = ["sex"] if "sex" not in across and rng.random() < 0.15 else []
    if levels["sex"][0] in "FMT":  # which nobody prints as a heading
        across, blocks = [dim for dim in across if dim != "sex"], []
    if is_stacked := "stacked" in case.says:
        across, blocks = ["year"], ["age"]
    across = [dim for dim in across if dim not in hidden]
    stub = [dim for dim in levels if dim not in [*across, *blocks, *hidden]]
    is_unnamed = len(values) == 1 and across and "race" not in levels and rng.random() < 0.35
    is_merged, has_codes = rng.random() < 0.35, rng.random() < 0.25
    coded = [dim for dim in stub if dim in case.codes and has_codes]
    by, conjunction, _ = case.language.words.split("|")
    variables = [names[dim] for dim in blocks + stub + across]
    subject = names[next(iter(values))] if len(values) == 1 else "Table 3. Simulated,"
    title = f"{subject} {by} {', '.join(variables[:-1])} {conjunction} {variables[-1]}"
    rows = [[title], *[[]] * rng.randint(0, 1)] if is_unnamed or rng.random() < 0.5 else []

    columns = [(m, *key) for m in values for key in _keys(levels, across)]
    tops = [[names[c[0]] for c in columns]] if len(values) > 1 or not across else []
    tops += [[column[i + 1] for column in columns] for i in range(len(across))]
    if is_merged:
        tops[:-1] = [
            [x * (i == 0 or x != top[i - 1]) for i, x in enumerate(top)] for top in tops[:-1]
        ]
    corner = [x for dim in stub for x in [f"{names[dim]} code"] * (dim in coded) + [names[dim]]]
    header = [[""] * len(corner) + top for top in tops]
    if not is_unnamed:
        header[-1][: len(corner)] = corner
    repeats_header = rng.random() < 0.5 and not is_stacked
    for n, block in enumerate(_keys(levels, blocks)):
        heading = [list(block)] * bool(block)
        rows += heading + header if repeats_header else header * (n == 0) + heading
        before = ()
        for key in _keys(levels, stub):
            row = []
            for i, (dim, label) in enumerate(zip(stub, key, strict=True)):
                cells = [case.codes[dim][label], label] if dim in coded else [label]
                row += [""] * len(cells) if is_merged and key[: i + 1] == before[: i + 1] else cells
            for measure, *rest in columns:
                at = dict(zip(blocks + stub + across, (*block, *key, *rest), strict=True))
                row.append(values[measure][tuple(at.get(dim, levels[dim][0]) for dim in levels)])
            if "no-break" in case.says and rng.random() < 0.1:
                row = [x.replace(" ", "\u00a0") if isinstance(x, str) else x for x in row]
            rows, before = [*rows, row], key
    return rows + rng.choice(FOOTERS)


def _text(rows, rng, power):
    """The bytes, and their decimal mark."""
    thousands, decimal = rng.choice(NUMBERS)
    marks = str.maketrans({",": thousands, ".": decimal})
    flags = rng.choice([[""], [""], ["", "", " p", " e"]])
    digits = (
        rng.choice([0, 2])
        if all(x % 1 == 0 for r in rows for x in r if isinstance(x, float))
        else 1 + power
    )

    def cell(x):
        return x if isinstance(x, str) else f"{x:,.{digits}f}".translate(marks) + rng.choice(flags)

    text, delimiter = io.StringIO(), rng.choice(",,;;\t| ")
    quoting = csv.QUOTE_ALL if delimiter == " " or rng.random() < 0.3 else csv.QUOTE_MINIMAL
    ending = rng.choice(["\n", "\r\n"])
    width = max(map(len, rows)) * (rng.random() < 0.3)  # as a spreadsheet pads its rows
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=ending).writerows(
        [*map(cell, row), *[""] * (width - len(row))] for row in rows
    )
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return gzip.compress(content, mtime=0) if rng.random() < 0.05 else content, decimal


def _workbook(sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([cell if cell != "" else None for cell in row])
    book.save(content)
    return content.getvalue()
