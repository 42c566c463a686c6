"""What every report is made of: one HTML file that loads nothing and runs no script."""

from collections.abc import Iterable, Sequence
from importlib import resources
from pathlib import Path

from bayesmort.markup import bullets, tag

_HEAD = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
"""


def write_page(path: Path, title: str, body: Sequence[str]) -> None:
    """Write a page under the heading `title`, from parts that are already HTML."""
    style = resources.files(__package__).joinpath("report.css").read_text("utf-8")
    head = f"{_HEAD}{tag('title', title)}<style>\n{style}</style></head>"
    page = "\n".join([head, "<body><main>", tag("h1", title), *body, "</main></body></html>\n"])
    path.write_text(page, "utf-8", errors="replace")  # a file's name may not be valid text


def block(kind: str, parts: Sequence[str]) -> str:
    """Parts that are already HTML, laid out as "cards", "charts", "rows", "wide" or a "warning"."""
    return f'<div class="{kind}">{"".join(parts)}</div>'


def card(name: str, subject: str, figure: str, unit: str, interval: str) -> str:
    """A headline figure, from plain texts."""
    number = f"<p>{tag('b', figure)} {tag('span', unit)}</p>"
    return f"<div>{tag('strong', name)}{tag('p', subject)}{number}{tag('p', interval)}</div>"


def doubts(warnings: Iterable[str]) -> str:
    """The box of warnings that stands above the results, or nothing if there are none."""
    listed = bullets(dict.fromkeys(warnings))
    return block("warning", [tag("strong", "Check these first."), listed]) if listed else ""
