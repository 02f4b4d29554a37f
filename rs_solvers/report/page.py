"""A result as HTML: one self-contained page, or a few lines for a notebook."""

import base64
import functools
import io
import itertools
import math
import warnings
from collections.abc import Callable, Sequence
from html import escape
from importlib.resources import files
from typing import Any

from rs_solvers.base.formatting import with_error
from rs_solvers.engine.findings import Findings
from rs_solvers.report import factors, fronts, plots, text
from rs_solvers.report.landscape import varying_axes
from rs_solvers.targets import Best

_OPEN_ROWS, _MOST_ROWS, _PLOTTED = 15, 5000, 12


def _headline(result: Findings) -> str:
    mean = result.means[result.order[0]]
    for warning in text.warning(result):
        return warning
    if (
        fronts.is_front(result)
        or not isinstance(result.target, Best)
        or math.isnan(mean)
        or not result.selected_indices
    ):
        return text.choice(result)
    verb = "leads so far" if result.stop_reason in ("running", "interrupted", "failed") else "is the recommended choice"
    extreme = "lowest" if result.direction == "minimize" else "highest"
    what = f"mean {result.objective or ''}".rstrip() + " that meets the constraints" * bool(result.constraints)
    about = with_error(mean, result.stderr[result.best_index])[0]
    return f"“{text.name(result, result.best_index)}” {verb}, for the {extreme} {what}: about {about}."


def _table(result: Findings, ranks: range) -> str:
    chosen, plausible, rows = set(result.selected_indices), set(result.plausible_indices), []
    marked = text.flattered(result) & {result.order[rank] for rank in ranks}
    others, ranked = text.other_outputs(result), not fronts.is_front(result)
    for rank in ranks:
        i = result.order[rank]
        low, high = result.behind[i]
        behind = (
            "-"
            if math.isinf(high) or low == high == 0
            else " to ".join(f"{x:,.0f}" if abs(x) >= 100 else f"{x:.2g}" for x in (low, high))
        )
        cells = (
            rank + 1,
            text.name(result, i, 300) + " *" * (i in marked),
            *with_error(result.means[i], result.stderr[i]),
            f"{result.counts[i]:,}",
            *[behind] * ranked,
            *(with_error(each.means[i], each.stderr[i])[0] for each in others.values()),
        )
        kind = "chosen" if i in chosen else "plausible" if i in plausible else "out"
        rows.append(f'<tr class="{kind}">' + "".join(f"<td>{escape(str(cell))}</td>" for cell in cells) + "</tr>")
    header = "".join(
        f"<th>{escape(name)}</th>"
        for name in (
            "#",
            "Alternative",
            result.objective or "Mean",
            "Std. error",
            "Runs",
            *[f"Behind {text.behind_whom(result)}"] * ranked,
            *others,
        )
    )
    table = f'<div class="scroll"><table><thead><tr>{header}</tr></thead><tbody>{"".join(rows)}</tbody></table></div>'
    return table + _paragraphs([text.why_marked(result)] * bool(marked))


def _figure(title: str, caption: str, draw: Callable[[Any], Any], height: float) -> str:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    stream = io.BytesIO()
    # The browser draws the text, so it has every script's letters where matplotlib's font has not.
    with (
        rc_context({"svg.fonttype": "none", "svg.hashsalt": "", "text.usetex": False}),
        warnings.catch_warnings(action="ignore"),
    ):
        figure = Figure(figsize=(4.6, height), layout="constrained")
        draw(figure.subplots())
        figure.savefig(stream, format="svg", metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()
    return (
        f'<figure><h2>{title}</h2><figcaption>{escape(caption)}</figcaption><img alt="{title}" src="{source}"></figure>'
    )


def _figures(result: Findings) -> list[str]:
    k, axes = len(result.order), varying_axes(result)
    height, some = 1.1 + 0.22 * min(k, _PLOTTED + 1), f" The best {_PLOTTED} of {k:,} are shown." * (k > _PLOTTED)
    figures = (
        []
        if fronts.is_front(result)
        else [
            _figure(
                "How close it is",
                f"A line that reaches 0 may be the best.{some}",
                lambda ax: plots.intervals(result, ax, top=_PLOTTED),
                height,
            ),
            _figure(
                "Where the runs went",
                "The runs that each estimate rests on, best first.",
                lambda ax: plots.runs(result, ax, top=_PLOTTED),
                height,
            ),
        ]
    )
    if fronts.is_front(result):
        caption = "The front is orange, with two standard errors each way. Small dots are other designs that were run."
        pairs = itertools.combinations(result.objectives, 2)
        figures = [
            _figure("The trade-off", caption, functools.partial(plots.front, result, axes=x), 3.6) for x in pairs
        ]
    for found in result.constraints:
        draw = functools.partial(plots.against_limit, result, found, top=_PLOTTED)
        figures.append(
            _figure(
                escape(found.text), "Means with two standard errors. The shaded side breaks the limit.", draw, height
            )
        )
    for name in factors.effects(result):
        caption, draw = (
            "A dot for each design, and a line through their averages.",
            functools.partial(plots.by_factor, result, name),
        )
        figures.append(_figure(f"By {escape(name)}", caption, draw, 2.8))
    if result.history and not fronts.is_front(result):
        figures.append(
            _figure(
                "Progress",
                "The leader at each moment, by its final estimate. The dot is the last change.",
                lambda ax: plots.progress(result, ax),
                3.2,
            )
        )
    if axes and not fronts.is_front(result):
        others = " The other variables are held at the best point." * (len(axes) > 2)
        figures.append(
            _figure(
                "The fitted surface",
                f"Near the best point, which is the star. Circles are points that were run.{others}",
                lambda ax: plots.surface(result, ax),
                3.2,
            )
        )
    return figures


def _paragraphs(lines: Sequence[str]) -> str:
    return "".join(f"<p>{escape(line)}</p>" for line in lines)


def _on_goal(result: Findings, most: int) -> list[str]:
    """The gain, the constraints, and who was passed over."""
    return [*text.headlines(result)[not text.warning(result) :], *text.on_goal(result, most, rest=False)]


def fragment(result: Findings) -> str:
    """Plain tags, which take the notebook's own style. Dollar signs in labels are not to be typeset."""
    more = len(result.order) - 8
    lines = [f"And {more:,} more."] * (more > 0) + [
        *_on_goal(result, 8),
        text.stop(result),
        text.promise(result),
        *result.notes,
        *text.failed(result),
    ]
    table = _table(result, range(min(8, len(result.order))))
    body = f"<p><b>{escape(_headline(result))}</b></p>{table}{_paragraphs(lines)}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def page(result: Findings) -> str:
    k = len(result.order)
    table = _table(result, range(min(k, _OPEN_ROWS)))
    if k > _OPEN_ROWS:
        rest = range(_OPEN_ROWS, min(k, _MOST_ROWS))
        which = f"The {'other' if k <= _MOST_ROWS else 'next'} {len(rest):,}"
        table += f"<details><summary>{which}</summary>{_table(result, rest)}</details>"
    figures = "".join(_figures(result)) if result.counts.any() else ""
    what = "on the front" if fronts.is_front(result) else "the best"
    made = [] if result.seed is None else [f"Made with rs-solvers' {result.solver}, on seed {result.seed}."]
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{escape([*text.warning(result), text.choice(result)][0])}</title>
<style>:root {{ --chosen: {plots.CHOSEN}; --plausible: {plots.PLAUSIBLE} }}
{files(__package__).joinpath("page.css").read_text()}</style></head><body>
<h1>{escape(_headline(result))}</h1>
<p class="promise">{escape(text.promise(result))}</p>
{_paragraphs([*_on_goal(result, 30), text.stop(result), *text.failed(result)])}
<p class="small">Colours: <b class="chosen">chosen</b>, <b class="plausible">may still be {what}</b>,
and grey for ruled out.</p>
<div class="plots">{figures}</div>
<h2>The estimates</h2>{table}
<h2>Notes</h2><div class="small">{_paragraphs([*result.notes, *made])}</div>
</body></html>
"""
