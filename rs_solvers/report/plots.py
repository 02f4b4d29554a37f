"""Plots of a result. Each draws on `ax`, or on a new figure, and returns the matplotlib axes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rs_solvers.base import Floats
from rs_solvers.engine.constraints import ConstraintEstimate
from rs_solvers.engine.findings import Findings
from rs_solvers.lattice import Choice
from rs_solvers.report import binding, factors, limits, text
from rs_solvers.report.landscape import Landscape, Scale
from rs_solvers.report.leeway import mattering_most
from rs_solvers.report.names import brief, clipped, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["front", "intervals", "progress", "runs", "surface"]

_LONGEST = 32  # letters of a label
CHOSEN, PLAUSIBLE, OUT = "#c2410c", "#1d4ed8", "#8b95a3"
BEYOND = "#fde8e8"  # a limit


def plain_axes(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _colours(result: Findings, shown: Sequence[int]) -> list[str]:
    chosen, plausible = set(result.selected_indices), set(result.plausible_indices)
    return [CHOSEN if i in chosen else PLAUSIBLE if i in plausible else OUT for i in shown]


def _short(name: str) -> str:
    return clipped(plain(name), _LONGEST)


def _name_rows(ax: Axes, result: Findings, shown: Sequence[int], extra: Sequence[str] = ()) -> None:
    labels = [*(brief(result, i, _LONGEST) for i in shown), *extra]
    ax.set_yticks(range(len(labels)), labels, parse_math=False)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)


def intervals(result: Findings, ax: Axes | None = None, *, top: int = 15) -> Axes:
    """How far each of the `top` best may be behind: the result's `behind`. The intervals hold together."""
    ax, shown = plain_axes(ax), [i for i in result.order if np.isfinite(result.means[i])][:top]
    estimates = (result.means[shown] - result.means[result.order[0]]) * (1 if result.direction == "minimize" else -1)
    low, high = result.behind[shown].T
    # A very wide interval runs off the edge, so that it does not squeeze the others.
    widths = np.where(np.isfinite(high), high - low, 2 * (estimates - low))
    widths = widths[np.isfinite(widths) & (widths > 0)]
    reach = 1.5 * np.median(widths) if len(widths) else 0.0
    left = np.minimum(np.maximum(low, -reach), estimates).min(initial=0)  # one that was passed over may be ahead
    right = np.minimum(high, estimates + reach).max(initial=0)
    margin = 0.05 * (right - left) or 1.0
    left, right, colours, rows = left - margin, right + margin, _colours(result, shown), np.arange(len(shown))
    ax.hlines(rows, np.maximum(low, left), np.minimum(high, right), colors=colours, linewidth=2.5, alpha=0.6)
    ax.scatter(estimates, rows, c=colours, zorder=3, clip_on=False)
    ax.axvline(0, color="black", linewidth=0.8)
    _name_rows(ax, result, shown)
    ax.spines["left"].set_visible(False)
    ax.set(xlim=(left, right), xlabel=f"Behind {text.behind_whom(result)}\n({limits.level(result)} intervals)")
    ax.locator_params(axis="x", nbins=5)
    return ax


def runs(result: Findings, ax: Axes | None = None, *, top: int = 15) -> Axes:
    """The runs of each of the `top` best, and the average of the rest."""
    ax, shown = plain_axes(ax), list(result.order[:top])
    counts, rest = result.counts[shown].tolist(), np.delete(result.counts, shown)
    bars = ax.barh(
        range(len(counts) + bool(len(rest))),
        [*counts, rest.mean()] if len(rest) else counts,
        color=[*_colours(result, shown), "#cbd2db"],
    )
    ax.bar_label(bars, [f"{bar.get_width():,.{int(bar.get_width() % 1 > 0)}f}" for bar in bars], padding=3)
    _name_rows(ax, result, shown, [f"{len(rest):,} others, each"] if len(rest) else [])
    ax.set(xlabel="Runs", xlim=(0, 1.15 * max(result.counts.max(), 1)))
    ax.locator_params(axis="x", nbins=5, integer=True)
    return ax


def against_limit(result: Findings, found: ConstraintEstimate, ax: Axes | None = None, *, top: int = 15) -> Axes:
    """One constraint's means against its limit, for the choice, those passed over for it, and the next best."""
    ax, estimates = plain_axes(ax), result.outputs[found.expression]
    shown = list(dict.fromkeys([result.order[0], *binding.nearest_passed(result)[: top // 2], *result.order]))[:top]
    shown.sort(key=lambda i: result.means[i] * (1 if result.direction == "minimize" else -1))
    means, whiskers, colours = (
        estimates.means[shown],
        2 * np.nan_to_num(estimates.stderr[shown]),
        _colours(result, shown),
    )
    # One that is far beyond the limit sits on the edge, so that it does not squeeze the others.
    distances = np.abs(means - found.limit) + whiskers
    usual = float(np.fmin(np.nanmax(distances), 3 * np.nanmedian(distances)))
    reach = 1.1 * max(usual, abs(found.estimate - found.limit)) or 1.0
    left = max(min(np.nanmin(means - whiskers), found.limit) - 0.1 * reach, found.limit - reach)
    right = min(max(np.nanmax(means + whiskers), found.limit) + 0.1 * reach, found.limit + reach)
    ax.axvspan(found.limit, right if found.is_upper else left, color=BEYOND, zorder=0)
    ax.axvline(found.limit, color="black", linewidth=0.8)
    ax.hlines(range(len(shown)), means - whiskers, means + whiskers, colors=colours, linewidth=2.5, alpha=0.6)
    for row, (mean, colour) in enumerate(zip(means, colours)):
        marker = "<" if mean < left else ">" if mean > right else "o"
        ax.plot(np.clip(mean, left, right), row, marker, color=colour, clip_on=False)
    _name_rows(ax, result, shown)
    ax.set_xlim(left, right)
    ax.set_xlabel(clipped(plain(found.expression), 40), parse_math=False)
    ax.locator_params(axis="x", nbins=5)
    return ax


def progress(result: Findings, ax: Axes | None = None) -> Axes:
    """The one that led after each number of runs, by its final estimate."""
    if not result.history:
        raise ValueError("this result has no history to plot: its runs were not made by a solver, or there are none")
    ax, positions = plain_axes(ax), {id(x): i for i, x in enumerate(result.alternatives)}
    when, means = np.transpose([(at, result.means[positions[id(best)]]) for at, best in result.history])
    ax.step([*when, result.n_runs], [*means, means[-1]], where="post", color=PLAUSIBLE)
    ax.plot(when[-1], means[-1], "o", color=CHOSEN)
    typical = np.nanquantile(np.abs(means - means[-1]), 0.8)
    if np.nanmax(np.abs(means - means[-1])) > 20 * typical > 0:  # a poor first guess would flatten the rest
        side = 1 if result.direction == "minimize" else -1
        ax.set_ylim(*sorted([means[-1] - side * typical, means[-1] + side * 5 * typical]))
    ax.set(xlabel="Runs so far", ylabel="The leader's estimate", xlim=(0, None))
    return ax


def _label_axis(ax: Axes, side: str, scale: Scale, places: Floats) -> None:
    from matplotlib import ticker

    axis = ax.xaxis if side == "x" else ax.yaxis
    axis.set_label_text(_short(scale.name), parse_math=False)
    if scale.names:
        slanted: Any = {"rotation": 30, "ha": "right"} if side == "x" and len("".join(scale.names)) > 36 else {}
        axis.set_ticks(range(len(scale.names)), list(map(_short, scale.names)), parse_math=False, **slanted)
        ax.set(**{f"{side}lim": (-0.5, len(scale.names) - 0.5)})
    elif scale.log:
        ax.set(**{f"{side}scale": "log"})
        decades = np.log10(places.max() / places.min())
        axis.set_major_locator(
            ticker.LogLocator(subs=(1,) if decades > 2 else (1, 2, 5)) if decades > 0.8 else ticker.MaxNLocator(5)
        )
        axis.set(major_formatter="{x:g}", minor_formatter=ticker.NullFormatter())
    else:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10], integer=bool((places % 1 == 0).all())))


def surface(result: Findings, ax: Axes | None = None, *, axes: Sequence[str] | None = None) -> Axes:
    """A smooth fit to a lattice's estimates near the best point, along one or two `axes`, and the points run there.

    By default they are the two that matter most.
    """
    landscape = Landscape(result)
    names = list(mattering_most(result, landscape) if axes is None else axes)
    fitted, ax, scales = landscape.slice(names), plain_axes(ax), list(map(landscape.scale, names))
    grids = [scale.places(landscape.grid(scale.name)) for scale in scales]
    places = [scale.places(landscape.points[:, landscape.column(scale.name)]) for scale in scales]
    sizes = 8 + 50 * landscape.counts / landscape.counts.max()
    star: dict[str, Any] = {"marker": "*", "s": 220, "c": CHOSEN, "edgecolors": "white", "zorder": 4, "clip_on": False}
    if len(names) == 1:
        ax.plot(grids[0], fitted, "_" if scales[0].names else "-", color=PLAUSIBLE, markersize=30)
        ax.scatter(places[0], landscape.means, s=sizes, c=OUT)
        ax.scatter(places[0][0], landscape.means[0], **star)
        ax.set_ylabel("Estimate")
    else:
        shades = "Blues" if result.direction == "maximize" else "Blues_r"
        if any(scale.names for scale in scales):  # nothing lies between two of its values
            filled: Any = ax.pcolormesh(*grids, fitted, shading="nearest", cmap=shades, alpha=0.85, rasterized=True)
        else:
            filled = ax.contourf(*grids, fitted, levels=9, cmap=shades, alpha=0.85)
        ax.figure.colorbar(filled, ax=ax, label="Fitted value")
        ax.scatter(places[0], places[1], s=sizes, c="white", edgecolors="black", linewidths=0.6)
        ax.scatter(places[0][0], places[1][0], **star)
    for side, scale, own in zip("xy", scales, places):
        _label_axis(ax, side, scale, own)
    return ax


def front(result: Findings, ax: Axes | None = None, *, axes: Sequence[str] | None = None) -> Axes:
    """The trade-off between two objectives, or the two `axes`, with two standard errors, limits and the baseline."""
    names = list(result.objectives)[:2] if axes is None else list(axes)
    if len(names) != 2 or not set(names) <= set(result.outputs):
        raise ValueError(f"a front is drawn on two objectives or outputs; the result has {list(result.outputs)}")
    ax, (x, y), chosen = plain_axes(ax), (result.outputs[name] for name in names), list(result.selected_indices)
    base = [] if result.baseline_index is None else [result.baseline_index]
    rest = [i for i in result.order if i not in set(chosen)]
    ax.scatter(x.means[rest], y.means[rest], s=10, c=_colours(result, rest), alpha=0.45, linewidths=0)
    yerr, xerr = (2 * np.nan_to_num(each.stderr[chosen]) for each in (y, x))
    size = 5 if len(chosen) < 30 else 3
    ax.errorbar(x.means[chosen], y.means[chosen], yerr, xerr, "o", color=CHOSEN, ecolor=f"{CHOSEN}55", markersize=size)
    for at in base:
        ax.plot(x.means[at], y.means[at], "D", color="black", zorder=5, label="The baseline")
    for side, name, estimates in zip("xy", names, (x, y)):
        own_limits = [each for each in result.constraints if each.expression == name]
        means, error = estimates.means[chosen + base], np.nan_to_num(np.nanmedian(estimates.stderr[chosen]))
        ends = np.r_[means[np.isfinite(means)], [each.limit for each in own_limits]]
        margin = 0.12 * np.ptp(ends) + 2 * error or 1.0
        low, high = ends.min() - margin, ends.max() + margin
        for each in own_limits:
            shade = ax.axvspan if side == "x" else ax.axhspan
            shade(each.limit, high if each.is_upper else low, color=BEYOND, zorder=0, label="Beyond the limit")
        ax.set(**{f"{side}lim": (low, high)})
        better = {"minimize": " (lower is better)", "maximize": " (higher is better)"}.get(
            result.objectives.get(name, ""), ""
        )
        (ax.xaxis if side == "x" else ax.yaxis).set_label_text(_short(name) + better, parse_math=False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small")
    ax.locator_params(nbins=5)
    return ax


def by_factor(result: Findings, name: str, ax: Axes | None = None) -> Axes:
    """Each design's mean against one factor of a sweep, and their average at each of its values."""
    ax, levels = plain_axes(ax), factors.effects(result)[name]
    scale = Scale(name, Choice(list(levels)) if len(levels) <= 12 or isinstance(next(iter(levels)), str) else None)
    places = np.array(range(len(levels)) if scale.names else list(levels), dtype=float)
    for place, own in zip(places, levels.values()):
        ax.scatter([place] * len(own), result.means[own], s=18, c=_colours(result, own), linewidths=0)
    ax.plot(places, [result.means[own].mean() for own in levels.values()], color="black", linewidth=1)
    _label_axis(ax, "x", scale, places)
    ax.set_ylabel(_short(result.objective or "Mean"), parse_math=False)
    return ax
