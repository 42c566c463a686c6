"""Random tables in random layouts read back the same, and no input raises anything unexpected."""

import contextlib
import csv
import io
import warnings

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

import bayesmort as bm

AGE_STYLES = [
    ("{a}", "{a}-{b}", "{a}+"),
    ("{a} years", "{a} to {b} years", "{a} years and over"),
    ("Y{a}", "Y{a}-{b}", "Y_GE{a}"),
    ("{a}-Jährige", "{a} bis unter {c} Jahre", "{a} Jahre und mehr"),
]
SEX_STYLES = [("female", "male"), ("F", "M"), ("Women", "Men"), ("weiblich", "männlich")]
NUMBER_STYLES = [("", "."), (",", "."), ("", ","), (".", ","), (" ", ","), ("'", ".")]


@st.composite
def tables(draw):
    """(the expected data, the same cells as a long frame of labels)."""
    step = draw(st.sampled_from([1, 5]))
    ages = draw(st.sampled_from([0, 50])) + step * np.arange(draw(st.integers(3, 6)))
    years = 1990 + draw(st.sampled_from([1, 3])) * np.arange(draw(st.integers(2, 4)))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    index = pd.MultiIndex.from_product(
        [["female", "male"], ages, years], names=["sex", "age", "year"]
    )
    frame = pd.DataFrame(
        {"exposure": rng.integers(20_000_000, 21_000_000, len(index)) / 100}, index
    )
    frame["deaths"] = rng.poisson(draw(st.sampled_from([2, 2000])), len(index))
    expected = frame.to_xarray().assign_coords(
        age_width=("age", [step] * (len(ages) - 1) + [np.inf]),
        year_width=("year", [1] * len(years)),
    )
    single, group, top = draw(st.sampled_from(AGE_STYLES))
    labels = {
        a: (single if step == 1 else group).format(a=a, b=a + step - 1, c=a + step) for a in ages
    }
    labels[ages[-1]] = top.format(a=ages[-1])
    sexes = dict(zip(["female", "male"], draw(st.sampled_from(SEX_STYLES)), strict=True))
    return bm.MortalityData(expected), frame.rename(labels, level="age").rename(sexes, level="sex")


@st.composite
def saved(draw, frame):
    """A frame's bytes, in a random layout and with a random way of saving."""
    thousands, decimal = draw(st.sampled_from(NUMBER_STYLES))
    marks = str.maketrans({",": thousands, ".": decimal})
    cells = frame.map(lambda value: f"{value:,.2f}".translate(marks))
    across = draw(st.sampled_from([[], ["year"], ["age"], ["sex"], ["year", "sex"]]))
    if across:
        cells = cells.unstack(across, sort=False)
        cells = cells.droplevel(0, axis=1) if frame.shape[1] == 1 else cells
        cells.columns.names = [None] * cells.columns.nlevels
    cells = cells.sample(frac=1, random_state=draw(st.integers(0, 9))).reset_index()
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    lines = cells.to_csv(
        sep=draw(st.sampled_from(",;\t|")), index=False, quoting=quoting
    ).splitlines()
    lines.insert(draw(st.integers(0, len(lines))), "")
    lines[:0] = draw(
        st.sampled_from([[], ["Table 3. Simulated, by age and year"], ["Table 3", ""]])
    )
    lines += draw(st.sampled_from([[], ["", "Source: invented, 2020"], ["1) Provisional"]]))
    text = draw(st.sampled_from(["\n", "\r\n", "\r"])).join(lines)
    text = draw(st.sampled_from([str, str.upper, str.lower]))(text)
    return text.encode(
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    )


@given(tables(), st.booleans(), st.data())
def test_any_layout_reads_back_the_same(table, two_files, data):
    expected, frame = table
    parts = [frame[["deaths"]], frame[["exposure"]]] if two_files else [frame]
    assert bm.read(*(io.BytesIO(data.draw(saved(part))) for part in parts)) == expected


def read_or_refuse(content):
    with warnings.catch_warnings(), contextlib.suppress(bm.DataError):
        warnings.simplefilter("ignore", bm.DataWarning)
        bm.read(io.BytesIO(content))


@given(
    st.sampled_from([b"", b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"\xff\xfe"]),
    st.binary(),
)
def test_arbitrary_bytes_raise_only_data_errors(start, content):
    read_or_refuse(start + content)


@given(tables(), st.data())
def test_damaged_tables_raise_only_data_errors(table, data):
    content = bytearray(data.draw(saved(table[1])))
    pieces = st.sampled_from([b"", b",", b"\n", b'"', b"-", b"Total", b"9"]) | st.binary(max_size=3)
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(content)))
        content[at : at + data.draw(st.integers(0, 20))] = data.draw(pieces)
    read_or_refuse(bytes(content))
