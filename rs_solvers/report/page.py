"""A result as HTML: one self-contained page, or a few lines for a notebook."""

from html import escape
from importlib.resources import files

from rs_solvers.engine.findings import Findings
from rs_solvers.report import choice, consequences, decision, estimates, evidence, fronts, names, outlook, plots, text
from rs_solvers.report.markup import folded, paragraphs, section, side_by_side

_OPEN_ROWS = 15
_MOST_ROWS = 5000
_MOST_OUTPUTS = 8
_NOTEBOOK_ROWS = 8
_NOTEBOOK_OUTPUTS = 2
_NOTEBOOK_NAME = 48  # letters


def fragment(result: Findings) -> str:
    """Plain tags, which take the notebook's own style. Dollar signs in labels are not to be typeset."""
    shown = fronts.sample(result, _NOTEBOOK_ROWS) if fronts.is_front(result) else list(result.order[:_NOTEBOOK_ROWS])
    first, *rest = [*text.warning(result), *text.headlines(result)]
    if hidden := len(result.order) - len(shown):
        rest.insert(0, f"And {hidden:,} more.")
    lines = [
        *rest,
        *names.definition(result),
        *text.on_goal(result),
        text.stop(result),
        text.promise(result),
        *outlook.more_runs(result),
        *text.failed(result),
        *result.notes,
    ]
    table = estimates.table(result, shown, _NOTEBOOK_OUTPUTS, _NOTEBOOK_NAME)
    body = f"{paragraphs(text.all_equal(result))}<p><b>{escape(first)}</b></p>{table}{paragraphs(lines)}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _of_choice(result: Findings) -> str:
    has_baseline = len(choice.compared(result)) > 1
    figures = side_by_side([*choice.bars(result), *consequences.figures(result)])
    cheaper = "cheaper" if result.direction == "minimize" else "better"
    return (
        section("What changes" if has_baseline else "The design", choice.variables(result))
        + figures
        + section("What it costs and gains" if has_baseline else "What it gives", consequences.of_goal(result))
        + section(f"What a {cheaper} design would break", consequences.cheaper(result))
    )


def _of_selection(result: Findings) -> str:
    if not fronts.is_front(result):
        return estimates.table(result, result.selected_indices[:_OPEN_ROWS], _MOST_OUTPUTS)
    body = side_by_side(evidence.of_front(result))
    if result.baseline_index is not None and (better := fronts.beating_baseline(result)):
        beside = estimates.table(result, [*better[:_OPEN_ROWS], result.baseline_index], _MOST_OUTPUTS)
        body += section("As good as the baseline, which is the last row", beside)
    return body + section("Along the front", estimates.table(result, fronts.sample(result, _OPEN_ROWS), _MOST_OUTPUTS))


def _details(result: Findings) -> str:
    what = "on the front" if fronts.is_front(result) else "the best"
    colours = (
        f'<p class="small">Colours: <b class="chosen">chosen</b>, <b class="plausible">may still be {what}</b>, and '
        "grey for ruled out.</p>"
    )
    is_list = result.lattice is None  # whose rivals a reader knows, and wants to see
    parts = []
    if result.counts.any():
        rivals = side_by_side(evidence.of_rivals(result))
        parts.append(folded("How the designs compare", rivals and colours + rivals, is_open=is_list))
        parts.append(folded("How the study went", side_by_side(evidence.of_study(result))))
    if decision.is_single(result):
        parts.append(folded("The other outputs", consequences.of_others(result)))
    shown = result.order[:_MOST_ROWS]
    which = f"all {len(shown):,}" if len(shown) == len(result.order) else f"the best {len(shown):,}"
    table = colours + estimates.table(result, shown, _MOST_OUTPUTS)
    parts.append(folded(f"The estimates of {which} designs", table, is_open=is_list and len(shown) <= _OPEN_ROWS))
    made = [] if result.seed is None else [f"Made with rs-solvers' {result.solver}, on seed {result.seed}."]
    notes = paragraphs([text.stop(result), *text.on_goal(result), *result.notes, *made], "small")
    return "".join(parts) + folded("Notes, and what was assumed", notes)


def page(result: Findings) -> str:
    sure = [text.promise(result), *outlook.more_runs(result), *text.failed(result)]
    if result.lattice is not None and result.selected_indices:
        sure.append("Designs that were never run have not been ruled out.")
    title = escape(decision.title(result))
    body = ""
    if result.counts.any() and result.selected_indices:
        body = _of_choice(result) if decision.is_single(result) else _of_selection(result)
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>:root {{ --chosen: {plots.CHOSEN}; --plausible: {plots.PLAUSIBLE} }}
{files(__package__).joinpath("page.css").read_text()}</style></head><body>
{paragraphs(text.all_equal(result), "promise")}<h1>{title}</h1>
{paragraphs(decision.lead(result), "lead")}
<p class="promise"><b>How sure is it?</b> {escape(" ".join(sure))}</p>
{body}
<h2>Details</h2>{_details(result)}
</body></html>
"""
