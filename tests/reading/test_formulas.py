"""A formula with no stored value is never an empty cell. All numbers are invented."""

import io
import zipfile
from pathlib import Path

import openpyxl
import pytest

import bayesmort as bm

CASES = Path(__file__).with_name("cases")
ROWS = [["year", "age", "deaths", "exposure"], [2000, 60, 5, 1000], [2000, 61, "=2*3", 1000]]


def zipped(parts):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return io.BytesIO(content.getvalue())


def xlsx(cell=None, is_calculated=False):
    """A workbook whose cell C3 has this XML."""
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in ROWS:
        book.active.append(row)
    book.calculation.fullCalcOnLoad = not is_calculated
    book.save(content)
    with zipfile.ZipFile(content) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    start, _, rest = parts["xl/worksheets/sheet1.xml"].partition('<c r="C3"')
    if cell:
        parts["xl/worksheets/sheet1.xml"] = f"{start}{cell}</c>{rest.partition('</c>')[2]}"
    return zipped(parts)


def ods(stored=""):
    def cell(x):
        said = f'table:formula="of:{x}" {stored}'
        said = said if x == "=2*3" else f'office:value-type="string" office:string-value="{x}"'
        return f"<table:table-cell {said}/>"

    rows = "".join(f"<table:table-row>{''.join(map(cell, x))}</table:table-row>" for x in ROWS)
    parts = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}
    parts["META-INF/manifest.xml"] = "<manifest:manifest/>"
    return zipped(parts | {"content.xml": f'<table:table table:name="A">{rows}</table:table>'})


@pytest.mark.parametrize(
    "make",
    [
        xlsx,
        lambda: xlsx('<c r="C3" t="str"><f>2*3</f>'),
        lambda: xlsx('<c r="C3"><f t="shared" si="0"/>'),
        lambda: xlsx("<c><f>2*3</f>"),
        lambda: xlsx('<c r="C3"><f>2*3</f><v>0</v>'),  # as XlsxWriter leaves it
        ods,
        lambda: CASES / "formula_without_value.xls",  # as xlwt leaves it
    ],
)
def test_refused_in_every_format(make):
    with pytest.raises(bm.DataError, match="cell C3: a formula has no stored value"):
        bm.read(make())


@pytest.mark.parametrize(
    ("make", "deaths"),
    [
        (lambda: xlsx('<c r="C3"><f>2*3</f><v>6</v>'), 11),
        (lambda: xlsx('<c r="C3"><f>2*0</f><v>0</v>', is_calculated=True), 5),
        (lambda: xlsx('<c r="C3" t="str"><f>""</f><v></v>'), 5),
        (lambda: ods('office:value-type="float" office:value="6"'), 11),
    ],
)
def test_a_stored_value_is_read(make, deaths):
    assert bm.read(make()).deaths.sum() == deaths


@pytest.mark.parametrize("read", [bm.read_members, bm.read_adjacency])
def test_refused_by_the_other_readers(read):
    with pytest.raises(bm.DataError, match="cell D3: a formula has no stored value"):
        read(CASES / "members_formula_without_value.xlsx")
