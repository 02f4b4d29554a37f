"""`rs-solvers demo`."""

import json
from typing import Any

import click

from rs_adapters.cli import options


@click.command(epilog="Example: rs-solvers demo wind --data speeds.csv --budget 500")
@click.argument("name", type=click.Choice(["inventory", "staffing", "buffers", "wind"]))
@click.option("--data", type=click.Path(dir_okay=False), help="For wind: a CSV file, a row a day and a column a site.")
@click.option("--budget", default=1000, show_default=True, help="The most simulation runs.")
@click.option("--solver", default="auto", show_default=True, help="The policy.")
@click.option("--seed", default=1, show_default=True, help="Fixes the scenarios.")
@options.as_json
def demo(name: str, data: str | None, budget: int, solver: str, seed: int, as_json: bool) -> None:
    """Solve an example problem, and print the answer beside the truth."""
    if data is not None and name != "wind":
        raise click.UsageError("--data is for the wind demo")

    import rs_solvers as rs
    from rs_solvers import problems

    problem: Any = getattr(problems, name.title())() if data is None else problems.Wind.from_csv(data)
    alternatives = problem.alternatives
    result = rs.optimize(problem, alternatives, solver=solver, direction=problem.direction, budget=budget, seed=seed)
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
