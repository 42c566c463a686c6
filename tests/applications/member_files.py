"""Simulated members files, written in many ways, each beside the same scheme in the plainest form.

Some habits are ones that the reader does not know. Those must give a warning or an error.
"""

import csv
import datetime
import io
import re
import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import bayesmort as bm
from tests.applications.bases import forecast, simulated

TODAY = datetime.date(2020, 1, 1)
BASIS = forecast(simulated(np.arange(40, 101)), draws=2, horizon=85)
PENSIONS = {  # the headings for each period, and how many of it a year has
    ("year", 1): "Pension;Annual pension;Pension (£ p.a.);Annual pension (monthly payment);"
    "Yearly annuity paid quarterly;Jahresrente;Pension (paid monthly);Vuosieläke",
    ("half-year", 2): "Half-yearly pension;Semi-annual annuity;Bi-annual pension",
    ("quarter", 4): "Quarterly pension;Pension per quarter;Rente trimestrielle;Pension/Q",
    ("month", 12): "Monthly pension;MonthlyBenefit;Pension pcm;Monatsrente;Pension (p.m.);"
    "Pension (paid monthly);Pensión mensual;Kuukausieläke;pension_mo;Månadspension",
    ("four-weeks", 13): "4-weekly pension;Pension per four weeks;Pension (28 days)",
    ("fortnight", 26): "Fortnightly pension;Bi-weekly pension;Pension every 2 weeks",
    ("week", 52): "Weekly pension;Pension (£ pw);Wochenrente",
}
AGES = {
    "exact": "Age;Exact age;Current age;Alter",
    "last": "Age last birthday;Age (completed years);Age ALB;Attained age",
    "nearest": "Age nearest birthday;Age (ANB)",
    "next": "Age next birthday;Age (ANB);AgeNext",
}
STATUSES = [  # the labels of pensioners, the deferred, the dead and those who have left
    "Pensioner;Deferred;Deceased;Transferred out",
    "In payment;Deferred pensioner;Dead;Commuted",
    "RETIRED;Terminated vested;Died;Cashed out",
    "Annuitant;Active;Deceased pensioner;No liability",
    "Rentner;Anwärter;verstorben;abgefunden",
    "P;D;X;T",
    "1;2;3;4",
]
KINDS = ("pensioner", "deferred", "dead", "left")
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%Y%m%d"] * 4
DATES += ["%d/%m/%y", "serial"]


@dataclass
class Case:
    """A file's columns, the options that its author could give, and the scheme that is meant."""

    rng: np.random.Generator
    plain: pd.DataFrame
    cells: dict = field(default_factory=dict)
    answers: dict = field(default_factory=lambda: {"columns": {}, "carry": []})
    date_format: str = ""

    def pick(self, choices):
        choices = choices.split(";") if isinstance(choices, str) else list(choices)
        return choices[self.rng.integers(len(choices))]

    def add(self, role, headings, values):
        # The first heading is the commonest. With many odd ones, a warning would hide any misread.
        heading = self.pick(headings) if self.rng.random() < 0.6 else headings.split(";")[0]
        self.cells[heading] = list(values)
        self.answers["columns"] |= {role: heading} if role else {}
        return heading

    def dates(self, years_ago, are_given=True):
        """Dates on the first of a month, which are whole twelfths of a year from today."""
        days = [TODAY + pd.DateOffset(months=-round(12 * years)) for years in years_ago]
        if self.date_format == "serial":
            texts = [(day - pd.Timestamp("1899-12-30")).days for day in days]
        else:
            texts = [day.strftime(self.date_format) for day in days]
        return np.where(are_given, np.array(texts, str), "")


def make_case(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 9)
    plain = pd.DataFrame({"sex": rng.choice(["male", "female"], n), "deferral": 0.0})
    case = Case(rng, plain.assign(age=rng.integers(50 * 12, 90 * 12, n) / 12))
    case.date_format = case.pick(DATES)
    case.answers["day_first"] = case.date_format != "%m/%d/%Y"
    case.add(None, "Member ID;Name;Ref;Policy no.", (f"simulated {i}" for i in range(n)))
    female, male = case.pick(["FM", "21", ("Female", "Male"), "wm"])
    case.add("sex", "Sex;Gender;Geschlecht", np.where(plain["sex"] == "male", male, female))
    for habit in (_ages, _pensions, _statuses, _spouses, _extras):
        habit(case, case.plain, n)
    return case


def _ages(case, plain, n):
    if case.rng.random() < 0.5:
        case.add("date_of_birth", "DOB;Date of birth;Born;Geb.-Datum", case.dates(plain["age"]))
        return
    case.answers["age_basis"] = basis = case.pick(AGES)
    whole = plain["age"].round()
    case.add("age", AGES[basis], plain["age"] if basis == "exact" else whole.astype(int))
    if basis != "exact":
        plain["age"] = whole + {"last": 0.5, "nearest": 0, "next": -0.5}[basis]


def _pensions(case, plain, n):
    period, per_year = case.pick([*PENSIONS, ("year", 1), ("year", 1), ("month", 12)])
    case.answers["pension_period"] = period
    amounts, lives = case.rng.integers(100, 2000, n), np.ones(n, int)
    plain["pension"] = amounts * per_year
    if case.rng.random() < 0.15:
        lives = case.rng.integers(1, 300, n)
        case.add("lives", "Number of lives;Lives;Count;No. of members;Weight", lives)
        case.answers["pension_for"] = case.pick("each;all")
        plain["pension"] *= lives
    is_total = case.answers.get("pension_for") == "all"
    case.add("pension", PENSIONS[period, per_year], amounts * lives if is_total else amounts)


def _spouses(case, plain, n):
    habit, is_wed = case.rng.integers(-6, 8), np.append(True, case.rng.random(n - 1) < 0.5)
    is_wed &= plain["pension"].to_numpy() > 0
    if habit < 0:
        return
    plain["spouse_share"] = 0.5 * is_wed
    if habit < 7:
        half = case.pick("0.5;50;50%")
        headings = "Spouse share;Spouse %;Reversion;Widow's pension (%);Hinterbliebenenquote"
        case.add("spouse_share", headings, np.where(is_wed, half, "0"))
    elif case.rng.random() < 0.7:  # the scheme's rules give a half, and the file does not say so
        case.add(None, "Dependant;Widow;Spouse;Married;Partner", is_wed.astype(int))
        return
    if habit > 5:
        plain["spouse_age"] = case.rng.integers(50, 90, n)
        born = case.dates(plain["spouse_age"], is_wed)
        case.add("spouse_date_of_birth", "Spouse DOB;Partner's date of birth", born)


def _statuses(case, plain, n):
    habit = case.pick("none;none;start;start;status;dates;dates" + ";status and start" * 5)
    if habit == "none":
        return
    kinds = np.where(plain["age"] < 65, "deferred", "pensioner")
    if "status" in habit:
        kinds[case.rng.random(n) < 0.3] = "pensioner"  # some retire early
    if habit != "start":
        kinds[1:] = np.where(case.rng.random(n - 1) < 0.3, case.pick(KINDS[2:]), kinds[1:])
    plain["deferral"] = (65 - plain["age"]) * (kinds == "deferred")
    plain["pension"] *= np.isin(kinds, KINDS[:2])
    if "status" in habit:
        labels = dict(zip(KINDS, case.pick(STATUSES).split(";"), strict=True))
        case.answers["statuses"] = {label: kind for kind, label in labels.items()}
        case.add("status", "Status;Member status;STATUS_CODE;Category", map(labels.get, kinds))
    if habit == "dates":
        case.add("date_of_death", "Date of death;DOD;Died on", case.dates([1] * n, kinds == "dead"))
        case.add("date_of_exit", "Exit date;Date of exit;Off", case.dates([2] * n, kinds == "left"))
    start = case.rng.integers(3)
    if habit != "status" and start == 0:
        case.add("retirement_age", "NRA;Retirement age;Pension age;Deferred to", [65] * n)
    elif habit != "status" and start == 1:
        headings = "NRD;Retirement date;Pension start date;Payable from"
        case.add("date_of_retirement", headings, case.dates(plain["age"] - 65))
    elif habit != "status":
        heading = case.pick("Deferral;Deferral (months);Years to NRA")
        case.add("deferral", heading, plain["deferral"] * (12 if "months" in heading else 1))


def _extras(case, plain, n):
    if case.rng.random() < 0.15:
        heading = case.add(None, "Postcode;Section;Salary;Notes", case.rng.integers(1, 99, n))
        case.answers["carry"].append(heading)
    if case.rng.random() < 0.05:
        extra = case.rng.integers(1, 999, n) * (plain["pension"] > 0)
        case.add(None, "GMP;Bridging pension;AVC;Supplement", extra)
        plain["pension"] += extra


def as_file(case):
    order = case.rng.permutation(list(case.cells)).tolist()
    rows = [order, *zip(*(case.cells[heading] for heading in order), strict=True)]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=case.pick([",", ";", "\t"]))
    writer.writerows([["Simulated members"], []] * int(case.rng.random() < 0.2) + rows)
    return text.getvalue().encode()


def outcome(seed):
    """What a user gets who follows each message's advice, and the last that was said."""
    case = make_case(seed)
    content, options, terms = as_file(case), {}, {"date": TODAY, "frequency": 1}
    known = bm.value(BASIS, case.plain, **terms).best_estimate
    while True:
        found = None
        with warnings.catch_warnings(record=True, action="always") as given:
            try:
                members = bm.read_members(io.BytesIO(content), **options)
                found, said = bm.value(BASIS, members, **terms).best_estimate, ""
            except bm.DataError as error:
                said = str(error)
        said += " ".join(str(warning.message) for warning in given)
        advised = set(re.findall(r"\b(\w+)=", said)) & case.answers.keys() - options.keys()
        if not advised:
            break
        options |= {option: case.answers[option] for option in advised}
    if found is None:
        return "refused", said
    if said:
        return "warned", said
    if abs(found / known - 1) > 1e-9:
        return "misread", f"{found} for {known}, with {options}: {content.decode()}"
    return "right after advice" if options else "right", ""
