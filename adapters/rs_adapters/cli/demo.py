"""`rs-solvers demo`."""

import json
from typing import Any

import click

from rs_adapters.cli import options


@click.command(epilog="Example: rs-solvers demo wind --data speeds.csv --budget 500")
@click.argument("name", type=click.Choice(["inventory", "staffing", "buffers", "wind"]))
@click.option("--data", type=click.Path(dir_okay=False), help="For wind: a CSV file, a row a day and a column a site.")
@click.option(
    "--service-level",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    help="For staffing: the least wages at which this share of calls is answered at once.",
)
@click.option("--trade-off", is_flag=True, help="For staffing: wages against the wait.")
@click.option("--report", type=click.Path(), help="Also write this HTML page.")
@click.option("--budget", default=1000, show_default=True, help="The most simulation runs.")
@click.option("--solver", default="auto", show_default=True, help="The policy.")
@click.option("--seed", default=1, show_default=True, help="Fixes the scenarios.")
@options.as_json
def demo(
    name: str,
    data: str | None,
    service_level: float | None,
    trade_off: bool,
    report: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Solve an example problem, and print the answer beside the truth."""
    if data is not None and name != "wind":
        raise click.UsageError("--data is for the wind demo")
    if (service_level or trade_off) and name != "staffing":
        raise click.UsageError("--service-level and --trade-off are for the staffing demo")

    import rs_solvers as rs
    from rs_solvers import problems

    problem: Any = getattr(problems, name.title())() if data is None else problems.Wind.from_csv(data)
    alternatives = problem.alternatives
    if service_level or trade_off:
        limits = [f"service_level >= {service_level}"] if service_level else []
        objectives = ["wages", "wait"] if trade_off else ["wages"]
        result = rs.optimize(problem.outputs, alternatives, minimize=objectives, subject_to=limits, **settings)
    else:
        result = rs.optimize(problem, alternatives, direction=problem.direction, **settings)
    if report is not None:
        result.to_html(report)
    if service_level or trade_off:
        truth = {label: problem.mean_outputs(x) for label, x in zip(map(str, result.selected), result.selected)}
        return options.show(
            as_json, result, f"{result}\n\n{_beside_truth(result, problem, service_level or 0.0)}", truth=truth
        )
    mean, (optimum, best_mean) = problem.mean(result.best), problem.optimum()
    local = isinstance(problem, problems.Staffing)
    if as_json:
        truth = {"true_mean": mean, "optimum": optimum, "optimum_mean": best_mean, "optimum_is_local": local}
        click.echo(json.dumps({"best": result.best, "n_runs": result.n_runs, **truth}))
        return
    if isinstance(alternatives, rs.Lattice):
        optimum = alternatives.geometry.point(alternatives.geometry.locate(optimum))
    click.echo(f"{result}\n\nAnswer: {result.best}, whose true mean is {mean:.6g}.")
    gap = abs(mean / best_mean - 1) if best_mean else 0.0  # only a field without any wind has a best mean of 0
    standing = "a local optimum" if local else "best"
    click.echo(f"Truth:  {optimum} is {standing}, with {best_mean:.6g}. The gap is {gap:.2%}.")


def _beside_truth(result: Any, problem: Any, level: float) -> str:
    import numpy as np

    from rs_solvers.inference import dominance

    exact = {x: problem.mean_outputs(x) for x in problem.alternatives}
    feasible = {x: means for x, means in exact.items() if means["service_level"] >= level}
    if not feasible:
        return "Truth:  no staffing reaches that service level."
    if len(result.objectives) == 1:
        own, best = exact[result.best], min(feasible, key=lambda x: (exact[x]["wages"], -exact[x]["service_level"]))
        return (
            f"Answer: {result.best} has wages of {own['wages']:g}, at a true level of {own['service_level']:.3f}.\n"
            f"Truth:  the least wages at that level are {exact[best]['wages']:g}, as for {best}."
        )
    values = np.array([(-means["wages"], -means["wait"]) for means in feasible.values()])
    true_front = {x for x, kept in zip(feasible, dominance.undominated(values)) if kept}
    found = len(true_front & set(result.selected))
    return f"Truth:  the front has {len(true_front)} designs, and {found} of them were found."
