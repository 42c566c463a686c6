import warnings
from importlib.resources import files
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pymort import MortXML

import bayesmort as bm
from bayesmort.applications.exports import export_tables
from bayesmort.applications.scales import graduated
from tests.applications.bases import forecast, law, simulated
from tests.fits import EVERY_MODEL, fitted

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")  # in pymort


def test_pymort_reads_back_the_workbooks_values(tmp_path):
    basis = forecast(simulated(years=[2019]), spread=0)
    export_tables(basis, tmp_path / "basis.xlsx")
    sheets = pd.read_excel(tmp_path / "basis.xlsx", sheet_name=None, index_col=0, engine="openpyxl")
    for content in ("q", "improvement"):
        for sex in ("female", "male"):
            export_tables(basis.select(sex=sex), tmp_path / f"{content}-{sex}.xml", content)
            (table,) = MortXML((tmp_path / f"{content}-{sex}.xml").read_text()).Tables
            values, sheet = table.Values["vals"].unstack(), sheets[f"{content} {sex}"]
            assert [list(x) for x in values.axes] == [list(x) for x in sheet.axes]
            assert_allclose(values, sheet, rtol=1e-14)
    q, scale = sheets["q male"], sheets["improvement male"]
    m = law("male", 70) * 0.985 ** np.arange(1, 4)
    assert_allclose(q.loc[70, [2020, 2021, 2022]], m / (1 + m / 2), 1e-5)  # as graduated
    later = (1 - scale[[2021, 2022]]).cumprod(axis=1)
    assert_allclose(later.mul(q[2020], axis=0), q[[2021, 2022]])
    assert q.index.tolist() == list(range(30, 121))
    assert (q.loc[120] == 1).all()
    assert (q.loc[100:110].diff().dropna() > 0).all(axis=None)


def test_names_stay_text_and_nothing_is_overwritten(tmp_path):
    names = ["=1+1", "<Łódź> & [a/b]"]
    basis = forecast(simulated(range(60, 80, 5), regions=names).select(sex="male", ages=(60, 70)))
    export_tables(basis, tmp_path / "a.xlsx", "q")
    with pytest.warns(bm.DataWarning, match="holds 2 tables.* a file for each"):
        export_tables(basis, tmp_path / "a.xml", "q")
    about = openpyxl.load_workbook(tmp_path / "a.xlsx")["about"]
    assert {cell.data_type for row in about for cell in row} == {"s"}
    tables = MortXML((tmp_path / "a.xml").read_text("ascii")).Tables
    assert {x.MetaData.TableDescription.split("male, ")[1] for x in tables} == set(names)
    assert tables[0].MetaData.AxisDefs[0].MaxScaleValue == 74
    with pytest.raises(FileExistsError):
        export_tables(basis, tmp_path / "a.xml")
    with pytest.raises(bm.DataError, match="must end in"):
        export_tables(basis, tmp_path / "a.csv")


@pytest.mark.parametrize(("content", "published"), [("q", 1501), ("improvement", 3610)])
def test_the_content_type_is_that_of_the_soas_tables_by_age_and_year(content, published, tmp_path):
    export_tables(forecast().select(sex="male"), tmp_path / "a.xml", content)
    ours, theirs = (
        ElementTree.parse(file).find("ContentClassification/ContentType")
        for file in (tmp_path / "a.xml", files("pymort") / "table_xml" / f"t{published}.xml")
    )
    assert (ours.text, ours.attrib) == (theirs.text, theirs.attrib)


@pytest.mark.parametrize("name", EVERY_MODEL)
def test_every_models_scale_is_free_of_the_seed_and_follows_its_forecast(name):
    with warnings.catch_warnings(action="ignore", category=bm.DataWarning):  # of such small tables
        first, second = (fitted(name).forecast(10, seed) for seed in (1, 2))
    scale = bm.improvement_scale(first).sel(age=70)
    assert_allclose(scale, bm.improvement_scale(second).sel(age=70))
    q = first.life_table(70, to_age=71, columns=["qx"])["qx"].squeeze("age")
    changes = np.log(q[..., -1] / q[..., 0])
    smooth = np.log1p(-scale[..., -9:]).sum("year")
    assert (abs(smooth - changes.mean(["chain", "draw"])) < changes.std(["chain", "draw"])).all()


def test_q_never_falls_on_entering_the_open_group_and_is_level_there(monkeypatch):
    """Rates rise so slowly here that 1 - exp(-m) at 110 is under m / (1 + m / 2) at 109."""
    monkeypatch.setattr("tests.applications.bases.law", lambda _, age: 0.8 * 1.02 ** (age - 110))
    steps = graduated(forecast(simulated(range(90, 111)), spread=0), 0.5)[0].diff("age")
    assert (steps >= 0).all()
    assert (steps.sel(age=slice(111, 119)) == 0).all()
