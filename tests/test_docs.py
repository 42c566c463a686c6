"""The Python examples in the README and the manual run as they are written, with few draws."""

import re
from pathlib import Path

import pytest

import bayesmort as bm

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
CODE = re.compile(r"^    .*$", re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#\s]+)[)#]", CODE.sub("", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")  # such short runs rightly warn
@pytest.mark.parametrize("page", [p for p in PAGES if EXAMPLE.search(p.read_text())], ids=name)
def test_examples_run(page, tmp_path, monkeypatch):
    fit = bm.MortalityModel.fit

    def briefly(*arguments, **options):
        return fit(*arguments, **options | {"draws": 60, "tune": 50, "chains": 2})

    monkeypatch.setattr(bm.MortalityModel, "fit", briefly)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": __name__}
    for example in EXAMPLE.findall(page.read_text()):
        exec(compile(example, name(page), "exec"), names)
    assert names["bm"] is bm  # a page's examples stand alone
