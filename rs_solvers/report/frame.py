"""A result as a pandas DataFrame."""

from typing import Any

from rs_solvers.engine.findings import Findings
from rs_solvers.engine.record import Estimates
from rs_solvers.lattice import cells_of


def frame(result: Findings) -> Any:
    """In the order of the alternatives. A column whose name is taken gets a word in brackets."""
    import pandas

    variables = [cells_of(alternative) for alternative in result.alternatives]
    columns: dict[str, Any] = {"alternative": result.labels}

    def add(name: str, kind: str, values: Any) -> None:
        columns[f"{name} ({kind})" if name in columns else name] = values

    names = {name: None for each in variables for name in each}
    for name in names:
        add(str(name), "variable", [each.get(name) for each in variables])
    for name, estimates in (result.outputs or {"mean": Estimates(result.means, result.stderr)}).items():
        if name not in names or list(estimates.means) != columns[name]:
            add(name, "output", estimates.means)
            add(f"{name} stderr" if result.outputs else "stderr", "output", estimates.stderr)
    ranks = {position: rank for rank, position in enumerate(result.order, 1)}
    add("runs", "count", result.counts)
    add("rank", "result", pandas.array([ranks.get(i) for i in range(len(variables))], dtype="Int64"))
    add("selected", "result", [i in result.selected_indices for i in range(len(variables))])
    return pandas.DataFrame(columns)
