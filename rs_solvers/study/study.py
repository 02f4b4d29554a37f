"""A study file that several processes work on at once."""

from __future__ import annotations

import contextlib
import dataclasses
import os
import time
from typing import Any, NamedTuple, Unpack

import numpy as np

from rs_solvers.base import checks
from rs_solvers.base.named import Named
from rs_solvers.engine import tickets
from rs_solvers.engine.core import UNSET
from rs_solvers.options import Options, with_options
from rs_solvers.plan import Plan
from rs_solvers.result import Result
from rs_solvers.solver import skips, stall
from rs_solvers.study.by_hand import runs_sheet
from rs_solvers.study.journal import Journal
from rs_solvers.study.ledger import Entry
from rs_solvers.study.store import Run, StoreError
from rs_solvers.tables import writing


class _Run(NamedTuple):
    id: str
    alternative: Any
    label: str
    seed: int | None
    output: float
    error: str | None


class StoredRun(_Run):
    """`id` names the run within its study. A failed one has its `error`, and NaN unless it was given a value.

    `output` is the objective. `outputs` has all the named ones, and is no item of the tuple, which keeps its six.
    """

    outputs: Named


@with_options
class Study:
    """A solver's ask, tell and result, on a file. With `alternatives` and options it makes the study, or resumes it.

    Args:
        path: the study's file, which any number of processes may have open.
        alternatives: as for `rs.make_solver`. Leave it out to open an existing study.
        lease: the seconds after which a plan that is not told is handed out again.
        solver: a key of `rs.SOLVERS`, by default "auto".
        on_failure: "raise" refuses an output such as NaN or None. "skip" takes it for a failed run, and leaves it out.
        earlier: another study's file or a table of runs of the same simulator, or a list of those. Their runs are
            free, and each is taken in once.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        alternatives: Any = None,
        *,
        lease: float = 3600.0,
        solver: str | None = None,
        on_failure: str = "raise",
        earlier: Any = None,
        **options: Unpack[Options],
    ) -> None:
        self._lease = checks.positive("lease", lease)
        self._skipping = skips(on_failure)
        self.journal = Journal(
            path, alternatives, {**options, **({} if solver is None else {"solver": solver})}, earlier
        )

    def __enter__(self) -> Study:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the file. Everything that was told is already in it."""
        self.journal.store.close()

    @property
    def done(self) -> bool:
        """Whether the study has stopped, with no plan pending."""
        if result := self.journal.stored_result():
            return result.stop_reason != "running"
        with self.journal.changing(write=False):
            return self.journal.engine.done

    def ask(self, ahead: int | None = None, *, wait: bool = False) -> Plan | None:
        """The next runs. None if the study is done or, unless you `wait`, if others must be told first."""
        journal = self.journal
        while True:
            with journal.changing():
                journal.close_finished()
                if error := stall(journal.engine):
                    break
                lapsed = (e for e in journal.open.values() if journal.store.leased(e.number)[0] <= time.time())
                if (entry := next(lapsed, None)) and not journal.store.leased(entry.number)[1]:
                    journal.store.lease(entry.number, 0)  # its first holder was `optimize`, which takes no lease
                if entry := entry or journal.ask(ahead):
                    journal.store.lease(entry.number, time.time() + self._lease)
                    return dataclasses.replace(entry.plan, id=f"{journal.id}-{entry.number}")
                if not (wait and journal.open):
                    done = journal.engine.done
                    break
            time.sleep(0.05)
        if error:
            error.result = self.result()
            raise error
        if done:
            self._keep_result()
        return None

    def tell(self, plan: Plan | str, outputs: Any) -> None:
        """Give a plan's outputs. If it was handed out twice, the first outputs count and later ones are ignored."""
        self._tell(plan, None, outputs)

    def tell_run(self, plan: Plan | str, row: int, column: int, output: Any) -> None:
        """Give the output of `plan.alternatives[row]` on `plan.seeds[column]`."""
        self._tell(plan, (row, column), output)

    def _tell(self, plan: Plan | str, cell: tuple[int, int] | None, outputs: Any) -> None:
        journal = self.journal
        with journal.changing():
            entry, shared = self._entry(plan)
            if entry is None:
                return
            ended, view = entry.told.ended, journal.engine.view
            ticket = tickets.Ticket(entry.plan, journal.engine.ticket(entry.plan).request)
            if not shared:
                ticket.told, ticket.n_told = entry.told, int(ended.sum())
            if cell is None:
                told = ticket.checked(outputs, view.goal, view.space, view.active, skipping=self._skipping)
            else:
                told = tickets.Outcome.empty(entry.plan)
                told.add(*ticket.checked_run(*cell, outputs, view.goal, view.space, skipping=self._skipping))
            runs = []
            for row, column in np.argwhere(told.ended & ~ended).tolist():
                error, named = told.skipped.get((row, column)), told.named.get((row, column))
                runs.append(Run(row, column, float(told.outputs[row, column]), error, named, error is not None))
            journal.record(entry.number, runs)
            if not journal.missing(entry).any():
                journal.close(entry.number)
            done = journal.engine.done
        if done:
            self._keep_result()

    def _keep_result(self) -> None:
        """A result is stored as it is worked out. A reader who lacks the study's functions could not do that."""
        with contextlib.suppress(StoreError):  # what was told is stored, and the result is only a shortcut
            self.result()

    def cancel(self, plan: Plan | str) -> None:
        """Give back the budget of a plan's untold runs. Its told runs are kept."""
        with self.journal.changing():
            if entry := self._entry(plan)[0]:
                self.journal.close(entry.number)

    def exclude(self, alternative: Any = UNSET, *, index: int | None = None) -> None:
        """Drop an alternative that cannot be simulated. Pending plans no longer need its outputs."""
        with self.journal.changing():
            self.journal.exclude(self.journal.engine.position(alternative, index))

    def observe(
        self, alternative: Any = UNSET, outputs: Any = None, seeds: Any = None, *, index: int | None = None
    ) -> None:
        """Add runs that were made earlier. Equal seeds mark common scenarios. They do not use up the budget."""
        with self.journal.changing():
            position = self.journal.engine.position(alternative, index)
            self.journal.observe(position, *self.journal.engine.checked_observed(position, outputs, seeds))

    def result(self) -> Result:
        """The choice and the estimates as they stand."""
        return self.journal.stored_result() or self.journal.result()

    def runs(self) -> list[StoredRun]:
        """Every finished run, by plan."""
        journal = self.journal
        with journal.reading():
            rows: list[Any] = list(journal.table())
        runs = []
        for plan, row, column, key, *rest, named in rows:
            runs.append(
                StoredRun(f"{journal.id}-{plan}-{row}-{column}", journal.alternative(key), journal.label(key), *rest)
            )
            runs[-1].outputs = named or {}
        return runs

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write every finished run to a CSV file, or to a workbook if the name ends in .xlsx."""
        writing.write_sheet(path, *runs_sheet(self.runs()), protect=self.journal.store.path)

    def to_pandas(self) -> Any:
        """A DataFrame with the columns of `to_csv`. It needs pandas."""
        import pandas

        header, rows = runs_sheet(self.runs())
        return pandas.DataFrame(rows, columns=header).astype({"seed": "Int64", "output": float})

    def _entry(self, plan: Plan | str) -> tuple[Entry | None, bool]:
        """The open plan, or None if another holder has finished it; and whether it had several holders."""
        journal, key = self.journal, plan.id if isinstance(plan, Plan) else plan
        study, _, number = key.rpartition("-") if isinstance(key, str) else ("", "", "")
        event = journal.store.event(int(number)) if study == journal.id and number.isdecimal() else None
        if event is None or event[1] != "ask":
            raise ValueError(f"expected a plan from this study's ask(); plan {key} is unknown, or another study's")
        shared, entry = journal.store.leased(event[0])[1] > 1, journal.open.get(event[0])
        if entry is None and not shared:
            raise ValueError(f"expected a pending plan, but plan {key} was already told or cancelled")
        return entry and journal.refresh(entry), shared
