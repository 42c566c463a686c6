"""Sphinx's settings for `make docs`. The site's pages keep their places in the repository.

The README is the front page. Contents and the reference are made from the files and names that
exist, so nothing here lists them.
"""

import inspect
import logging
import re
import shutil
import sys
from collections import defaultdict
from pathlib import Path

from sphinx.application import Sphinx

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT))
logging.getLogger("arviz").disabled = True  # which reports on its own import

import bayesmort  # noqa: E402
from docs.site.public import members, public  # noqa: E402

project, release, html_title = "bayesmort", bayesmort.__version__, "bayesmort"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "data/README.md", "docs/**", "notebooks/*.ipynb"]
exclude_patterns = [".*", "**/.*", "build"]
html_theme = "furo"
html_show_copyright = html_copy_source = False
html_static_path, html_css_files = ["site.css"], ["site.css"]
nb_execution_mode = "off"
myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath"]
default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"  # the docstrings give units and dims, which types cannot
napoleon_use_ivar, napoleon_use_rtype = True, False

_REFERENCE = ROOT / "docs" / "reference"
#: The reference's sections, by the package that defines each name.
_SECTIONS = {"components": "Parts for your own models", "errors": "Errors and warnings"}


def write_reference(_: Sphinx) -> None:
    """A page for each public name, and one for each package that lists its names."""
    shutil.rmtree(_REFERENCE, ignore_errors=True)
    _REFERENCE.mkdir()
    sections = defaultdict(list)
    for name, thing in public().items():
        sections[thing.__module__.split(".")[1]].append((name, thing))
        short = name.removeprefix("bayesmort.").removeprefix(f"{thing.__module__[10:]}.")
        body = f".. autofunction:: {name}"
        if inspect.isclass(thing):
            body = f".. autoclass:: {name}\n{_class_options(name, thing)}"
        _write(name, short, body)
    for package, named in sections.items():
        rows = [f"   * - `~{name}`\n     - {_summary(thing)}" for name, thing in named]
        pages = [f"   {name}" for name, _ in named]
        body = "\n".join([".. list-table::\n", *rows, "\n.. toctree::\n   :hidden:\n", *pages])
        _write(package, _SECTIONS.get(package, package.capitalize()), body)


def add_contents(_: Sphinx, page: str, source: list[str]) -> None:
    """Give the README the site's contents, in its own order, and a folder's README its pages."""
    if page == "README":
        linked = re.findall(r"^\|.*", source[0], re.MULTILINE)
        manual = re.findall(r"\]\((docs/[\w/-]+)\.md\)", "".join(linked))
        manual = [name for name in manual if name.count("/") == 1 or name.endswith("README")]
        manual += _pages("docs/*.md") + _pages("docs/*/README.md") + _pages("data/README.md")
        source[0] += _contents(manual, "Manual")
        source[0] += _contents(_pages("notebooks/*.ipynb"), "Notebooks")
        sections = [name for name in _pages("docs/reference/*.rst") if "." not in name]
        source[0] += _contents(sections, "Reference")
    elif page.startswith("docs/") and page.endswith("/README"):
        others = _pages(f"{page.removesuffix('README')}*.md")
        source[0] += _contents([name for name in others if name != page], "")


def show_equations(_: Sphinx, *arguments: object) -> None:
    """Keep a docstring's indented equations as they are typed."""
    lines = arguments[-1]
    assert isinstance(lines, list)
    text = "\n".join(lines)
    prose, *rest = re.split(r"(?m)^(?=\w[\w ]*\n-{3,}$)", text, maxsplit=1)
    prose = re.sub(r"(?m)^(\S.*\n\n)(?= +\S)", r"\1.. code-block:: text\n\n", prose)
    lines[:] = "".join([prose, *rest]).split("\n")


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_reference)
    app.connect("source-read", add_contents)
    app.connect("autodoc-process-docstring", show_equations, priority=100)  # before Napoleon
    app.connect("build-finished", add_index)


def _write(page: str, title: str, body: str) -> None:
    text = f"{title}\n{'=' * len(title)}\n\n{body}\n"
    (_REFERENCE / f"{page}.rst").write_text(text, encoding="utf-8")


def _class_options(name: str, kind: type) -> str:
    """Which members to show. The methods that models share stand once, under MortalityModel."""
    shown = [each.rpartition(".")[2] for each, _ in members(name, kind)][1:]
    options = ""
    if bayesmort.MortalityModel in kind.__mro__[1:]:
        shown = [each for each in shown if not hasattr(bayesmort.MortalityModel, each)]
        options = "\n   Fit it with `bayesmort.MortalityModel.fit`."
    return (f"   :members: {', '.join(sorted(shown))}\n" if shown else "") + options


def _summary(thing: object) -> str:
    return (inspect.getdoc(thing) or "").partition("\n")[0]


def _pages(pattern: str) -> list[str]:
    """The matching pages in order, with 10 after 9."""
    names = (path.relative_to(ROOT).with_suffix("").as_posix() for path in ROOT.glob(pattern))
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda x: x[0].zfill(4), name))


def _contents(pages: list[str], caption: str) -> str:
    entries = "".join(f"/{page}\n" for page in dict.fromkeys(pages))
    options = ":hidden:\n" + (f":caption: {caption}\n" if caption else "")
    return f"\n\n```{{toctree}}\n{options}\n{entries}```\n"
