"""A result as it is printed."""

import shutil
import sys
import textwrap

from rs_solvers.base.formatting import aligned, printable, printable_lines, with_error
from rs_solvers.engine.findings import Findings
from rs_solvers.engine.record import Estimates
from rs_solvers.report import binding, columns, factors, fronts, names, outlook, text

_ROWS = 8
_FRONT_ROWS = 12
_PASSED_ROWS = 3
_MOST_OUTPUTS = 4  # that have a column
_NARROWEST_NAME = 24
_LONGEST_HEADING = 22


def printed(result: Findings) -> str:
    """The table fits the terminal. Sentences are broken into lines only where they go to one."""
    width = shutil.get_terminal_size().columns
    outputs = columns.of_goal(result) | columns.others(result)
    table, n_shown = _table(result, outputs, width)
    sentences = [
        *text.headlines(result),
        *names.definition(result),
        *text.on_goal(result),
        *_other_outputs(result, dict(list(outputs.items())[n_shown:])),
        text.stop(result),
        text.promise(result),
        *outlook.more_runs(result),
        *map(printable, factors.sentences(result)),
        *result.notes,
        *text.failed(result),
    ]
    above = [*text.all_equal(result), *text.warning(result)]
    return printable_lines("\n".join([*_wrapped(above, width), *table, "", *_wrapped(sentences, width)]))


def _wrapped(sentences: list[str], width: int) -> list[str]:
    if sys.stdout is None or not sys.stdout.isatty():
        return sentences
    lines = (line for sentence in sentences for line in sentence.split("\n"))
    wrapper = textwrap.TextWrapper(width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
    return list(map(wrapper.fill, lines))


def _other_outputs(result: Findings, outputs: dict[str, Estimates]) -> list[str]:
    """Those that have no column and no limit."""
    at = result.best_index
    unlimited = {key: each for key, each in outputs.items() if key in columns.others(result)}
    if at is None or not unlimited:
        return []
    said = (f"{key} {with_error(each.means[at], each.stderr[at])[0]}" for key, each in unlimited.items())
    return [f"The choice's other outputs: {', '.join(said)}."]


def _shown(result: Findings) -> set[int]:
    chosen = fronts.sample(result, _FRONT_ROWS) if fronts.is_front(result) else result.selected_indices[:_ROWS]
    also = {*binding.nearest_passed(result)[:_PASSED_ROWS], result.baseline_index}
    return {i for i in result.order if i in also}.union(chosen, result.order[: max(_ROWS - len(chosen), 1)])


def _cells(result: Findings, shown: list[int], outputs: dict[str, Estimates]) -> list[list[str]]:
    """Each column of figures, under its heading."""
    means, errors = zip(*(with_error(result.means[i], result.stderr[i]) for i in shown))
    found = [[names.objective(result).removeprefix("the ") or "mean", *means]]
    if set(errors) - {"0", "-"}:
        found.append(["std. error", *errors])
    found.append(["runs", *(f"{result.counts[i]:,}" for i in shown)])
    for heading, each in outputs.items():
        found.append([heading, *(with_error(each.means[i], each.stderr[i])[0] for i in shown)])
    return [[names.clipped(heading, _LONGEST_HEADING), *cells] for heading, *cells in found]


def _width(table: list[list[str]]) -> int:
    return sum(max(map(len, column)) + 2 for column in table)


def _table(result: Findings, outputs: dict[str, Estimates], width: int) -> tuple[list[str], int]:
    """Its lines, and how many of the `outputs` it has room for."""
    wanted = _shown(result)
    ranks = {i: rank for rank, i in enumerate(result.order, 1) if i in wanted}
    marked = text.flattered(result) & wanted

    def label(index: int, longest: int) -> str:
        mark = " *" if index in marked else ""
        return names.brief(result, index, longest - len(mark)) + mark

    def labels(longest: int) -> list[str]:
        return ["alternative", *(label(i, longest) for i in ranks)]

    n_outputs = min(len(outputs), _MOST_OUTPUTS)
    figures = _cells(result, list(ranks), dict(list(outputs.items())[:n_outputs]))
    first = ["rank", *map(str, ranks.values())]
    while (
        n_outputs >= max(len(result.objectives), 1) and _width([first, labels(names.SHORT + 2), *figures]) > width + 2
    ):
        figures.pop()
        n_outputs -= 1
    longest = max(width - _width([first, *figures]), _NARROWEST_NAME)
    lines = aligned(list(zip(first, labels(longest), *figures)), "><" + ">" * len(figures))
    if hidden := len(result.order) - len(ranks):
        lines.append(f"      and {hidden:,} more")
    said = [text.why_marked(result)] if marked else []
    return lines + _wrapped(said + text.how_named(result), width), n_outputs
