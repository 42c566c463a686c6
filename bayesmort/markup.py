"""The pieces of HTML that notebook displays and the report are made of. Text is escaped here."""

from collections.abc import Iterable, Sequence
from html import escape

_LEFT = ' style="text-align:left"'


def tag(name: str, text: object) -> str:
    """An element that holds `text` as text."""
    return f"<{name}>{escape(str(text))}</{name}>"


def bullets(texts: Iterable[str]) -> str:
    """A list, or nothing if there are no texts."""
    items = "".join(tag("li", text) for text in texts)
    return f"<ul>{items}</ul>" if items else ""


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    """A table of text. Without a header, the first cell of each row is its heading."""

    def line(cells: Sequence[object], headings: int) -> str:
        kinds = ["th" if at < headings else "td" for at in range(len(cells))]
        pairs = zip(kinds, cells, strict=True)
        return f"<tr>{''.join(f'<{k}{_LEFT}>{escape(str(c))}</{k}>' for k, c in pairs)}</tr>"

    head = f"<thead>{line(header, len(header))}</thead>" if header else ""
    return f"<table>{head}<tbody>{''.join(line(r, not header) for r in rows)}</tbody></table>"


def panel(title: str, *parts: str) -> str:
    """A notebook display, from a title and parts that are already HTML."""
    # The classes stop Jupyter setting a name such as $x$ as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{tag("strong", title)}{"".join(parts)}</div>'
    )
