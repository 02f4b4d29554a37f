"""Pieces of HTML, in which all text stays text."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any


def paragraphs(lines: Iterable[str], kind: str = "") -> str:
    style = f' class="{kind}"' if kind else ""
    return "".join(f"<p{style}>{escape(line)}</p>" for line in lines)


def small_print(sentences: Sequence[str]) -> str:
    return paragraphs([" ".join(sentences)], "small") if sentences else ""


def section(title: str, body: str) -> str:
    return f"<h2>{escape(title)}</h2>{body}" if body else ""


def folded(title: str, body: str, *, is_open: bool = False) -> str:
    tag = "<details open>" if is_open else "<details>"
    return f"{tag}<summary>{escape(title)}</summary>{body}</details>" if body else ""


def _cell(content: Any) -> str:
    """A pair is a line with a remark under it."""
    if not isinstance(content, tuple):
        return escape(str(content))
    line, remark = map(escape, content)
    return f"{line}<br><small>{remark}</small>" if remark else line


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], kinds: Iterable[str] = (), style: str = "words") -> str:
    """`kinds` are the rows' classes, and `style` is the table's."""
    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    kinds = iter(kinds)
    body = ""
    for row in rows:
        cells = "".join(f"<td>{_cell(cell)}</td>" for cell in row)
        body += f'<tr class="{next(kinds, "")}">{cells}</tr>'
    inner = f'<table class="{style}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
    return f'<div style="overflow-x: auto">{inner}</div>' if body else ""


def figure(title: str, caption: str, draw: Callable[[Any], Any], height: float) -> str:
    """`draw` takes matplotlib axes."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    stream = io.BytesIO()
    # The browser draws the text, so it has every script's letters where matplotlib's font has not.
    with (
        rc_context({"svg.fonttype": "none", "svg.hashsalt": "", "text.usetex": False}),
        warnings.catch_warnings(action="ignore"),
    ):
        drawn = Figure(figsize=(4.6, height), layout="constrained")
        draw(drawn.subplots())
        drawn.savefig(stream, format="svg", metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()
    title = escape(title)
    return (
        f'<figure><h3>{title}</h3><figcaption>{escape(caption)}</figcaption><img alt="{title}" src="{source}"></figure>'
    )


def side_by_side(figures: Iterable[str]) -> str:
    body = "".join(figures)
    return f'<div class="plots">{body}</div>' if body else ""
