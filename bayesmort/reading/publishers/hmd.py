"""The Human Mortality Database's period, Lexis and input files, and those in its formats."""

import re

import numpy as np

from bayesmort.data.labels import fold
from bayesmort.data.wording import listing
from bayesmort.errors import DataError
from bayesmort.reading.options import Reading
from bayesmort.reading.publishers.publisher import Publisher
from bayesmort.reading.tables.age_labels import Age, parse_age
from bayesmort.reading.tables.records import (
    ROW,
    Table,
    combined,
    levels,
    per_label,
)
from bayesmort.reading.tables.row_choice import find_column
from bayesmort.reading.tables.values import HIGH, LOW, Measure

_TITLE = r"(.+?) ?, (deaths|exposure|population|death rates|life ?tables).*last modified"


class HumanMortalityDatabase(Publisher):
    def revise_table(self, table: Table, reading: Reading) -> None:
        """The title names the territory. Populations are of 1 January, which it does not say."""
        title = fold(" ".join(table.titles))
        if match := re.match(_TITLE, title):
            table.territory = match[1].removeprefix("the ").title()
        if re.search(r"population size.*last modified", title):
            table.moment = "start"
        if "lexis" in title and (cohort := find_column(table, "Cohort")):
            table.summed.append(cohort)
        elif (triangle := find_column(table, "Triangle")) and find_column(table, "Cohort"):
            table.summed.append(triangle)
        if find_column(table, "AgeInterval"):
            _revise_input(table, reading)

    def revise_measures(self, measures: list[Measure], reading: Reading) -> None:
        _refuse_parallelograms(measures[0])
        self._exposure_of_triangles(measures, reading)

    @staticmethod
    def _exposure_of_triangles(measures: list[Measure], reading: Reading) -> None:
        """A square's triangles count those who reach the age, and those of it on 1 January."""
        table = measures[0].table
        triangle, cohort = find_column(table, "Triangle"), find_column(table, "Cohort")
        if [measure.kind for measure in measures] != ["deaths", "population"] or not triangle:
            return
        deaths, people = (measure.frame for measure in measures)
        if not cohort or not np.array_equal(deaths[ROW], people[ROW]):
            return
        year, age, born = (
            per_label(people[name], lambda x: float(x) if x.isdecimal() else np.nan)
            for name in ("year", "age", cohort)
        )
        # Those who reach the age in the year, and outlive the year, are its population at the end.
        ends = people[LOW].to_numpy() - np.where(born == year - age, deaths[LOW], 0)
        halves = np.maximum(ends, 0) / 2
        measures[1].kind, measures[1].frame = (
            "exposure",
            people.assign(**{LOW: halves, HIGH: halves}),
        )
        reading.note(
            f"{table.grid.name}: the exposure of two Lexis triangles is the mean of the "
            "populations at the start and the end of the year."
        )


def _revise_input(table: Table, reading: Reading) -> None:
    """The input database gives widths, dates and Lexis shapes in columns of their own."""
    name, frame = table.grid.name, table.frame
    column = {
        key: frame[found]
        for key in ("AgeInterval", "YearInterval", "Day", "Month", "Lexis", "LDB", "PopName")
        if (found := find_column(table, key))
    }
    frame["age"] = combined(_age_group, frame["age"], column["AgeInterval"])
    if "YearInterval" in column:
        frame["year"] = combined(_period, frame["year"], column["YearInterval"])
    # With a single Area, the name says more than its number.
    if "PopName" in column and "region" in frame and len(levels(frame["region"])) == 1:
        frame["region"] = column["PopName"]
    keep = np.ones(len(frame), bool)
    if "LDB" in column and not (keep := np.asarray(column["LDB"] != "0")).all():
        reading.note(f"{name}: left out the rows with LDB 0, which the HMD does not use either.")
    if {"Day", "Month"} <= column.keys():
        frame["year"] = combined(_date, frame["year"], column["Month"], column["Day"])
        is_january = per_label(frame["year"], lambda label: label.endswith("-01-01"))
        if (keep & is_january).any() and (others := levels(frame["year"][keep & ~is_january])):
            reading.note(
                f"{name}: used the counts at the turns of years, and not {listing(others)}."
            )
            keep = keep & is_january
        frame = frame.drop(columns=[column["Day"].name, column["Month"].name])
    if "Lexis" in column:
        table.summed.append(str(column["Lexis"].name))
    table.frame = frame[keep]


def _refuse_parallelograms(measure: Measure) -> None:
    if not (lexis := find_column(measure.table, "Lexis")):
        return
    frame = measure.frame
    is_aged = per_label(frame["age"], lambda x: 0 < (parse_age(x) or Age("")).end < np.inf)
    if years := levels(frame["year"][frame[lexis].isin(["VV", "VH"]) & is_aged]):
        raise DataError(
            f"{measure.table.grid.name}: the deaths of {listing(years)} are by year of birth "
            "(Lexis VV or VH), and span two ages or two years. Choose other years with where= "
            "(--where year=FIRST-LAST), or use the HMD's Deaths_1x1.txt."
        )


def _age_group(age: str, width: str) -> str:
    if not age.isdecimal() or not (width == "+" or width.isdecimal()):
        return age
    return f"{age}+" if width == "+" else f"{age} to under {int(age) + int(width)}"


def _period(year: str, width: str) -> str:
    is_period = year.isdecimal() and width.isdecimal() and int(width) > 1
    return f"{year}:{int(year) + int(width) - 1}" if is_period else year


def _date(year: str, month: str, day: str) -> str:
    if not (year.isdecimal() and month.isdecimal() and day.isdecimal()):
        return year
    if (int(month), int(day)) == (12, 31):
        return f"{int(year) + 1}-01-01"
    return f"{year}-{int(month):02}-{int(day):02}"
