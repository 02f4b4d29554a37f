"""`rs-solvers run`."""

import contextlib
import dataclasses
import os
import signal
import threading
from collections.abc import Iterator
from typing import Any

import click

from rs_adapters.cli import options
from rs_adapters.cli.definition import define, with_config


@click.command(
    epilog="\b\nExample:\nrs-solvers run --axis s=20..80 --axis S=40..100 --where 's <= S' \\\n"
    "  --direction minimize --budget 500 --store study.db -- ./simulate {s} {S} {seed}"
)
@click.argument("command", nargs=-1)
@options.defining
@click.option(
    "--template", metavar="FILE", multiple=True, help="Fill its placeholders, into a fresh folder for each run."
)
@click.option("--input", metavar="PATH", multiple=True, help="A file or folder to copy into that folder.")
@click.option("--output-file", metavar="NAME", help="Read a number, JSON, XML or CSV from this file in that folder.")
@click.option("--pattern", metavar="REGEX", help="Its group is the output, or its named groups are the outputs.")
@click.option(
    "--field", help="Read the output from this field of JSON or XML, such as costs.total, or this column of CSV."
)
@click.option("--thousands", is_flag=True, default=None, help="The output has thousands separators, as in 1,250.75.")
@click.option("--workers", type=click.IntRange(1, 4096), help="Runs at once.  [default: 1]")
@click.option(
    "--timeout",
    type=click.FloatRange(0, 1e8, min_open=True),
    help="Seconds until a run and all that it started are killed.",
)
@click.option("--time-limit", metavar="8h", help="For the whole study, such as 90s, 45m, 8h or 1h30m.")
@click.option("--retries", type=int, help="Further tries of a failed run.  [default: 2]")
@click.option(
    "--on-failure", metavar="stop|skip|exclude|NUMBER|NAME=NUMBER,...", help="What then becomes of it.  [default: stop]"
)
@click.option("--store", type=click.Path(), help="Keep the runs in this file, and resume from it.")
@click.option("--dry-run", is_flag=True, help="Make one run twice, and show what was read.")
@options.as_json
def run(as_json: bool, dry_run: bool, **flags: Any) -> None:
    """Find the best alternative by running COMMAND, which follows --.

    In COMMAND, {alternative} is the name, {seed} the scenario, {NAME} a variable, and {run} is unique.
    By default its output is the last number that it prints.
    Exit codes: 1 if a run failed, 2 for a mistake, 130 after Ctrl-C.
    """
    flags = with_config(flags)
    if not flags.get("command"):
        raise ValueError("give the command after --, as in: -- ./simulate {alternative} {seed}")
    alternatives, settings = define({"budget": 1, **flags} if dry_run else flags)

    from concurrent.futures import ThreadPoolExecutor

    import rs_solvers as rs
    from rs_adapters.cli.external import Command
    from rs_solvers.goal import Goal

    goal = Goal.parse(*map(settings.get, ("direction", "minimize", "maximize", "subject_to")))
    command, notes = Command(alternatives, settings.get("labels"), flags, goal), list[str]()
    for name in command.unused if isinstance(alternatives, rs.Lattice) else set(command.unused) & {"seed"}:
        click.echo(f"Warning: the command does not use {{{name}}}.", err=True)
    if dry_run:
        with _ending_on_signals(), contextlib.ExitStack() as stack:
            stack.callback(command.processes.stop)
            return _dry_run(command, alternatives, settings, as_json)
    if os.path.isfile(flags.get("store", "")):
        with contextlib.suppress(rs.StoreError), rs.Study(flags["store"]) as study:  # the study itself will say why
            command.reader.resume(study.journal.reading_of_first_run())

    def on_first(made: Any) -> None:
        notes.append(f"{options.FIRST_READ} {made}.")
        click.echo(notes[0].encode("ascii", "backslashreplace").decode(), err=True)
        if "store" in flags:
            with rs.Study(flags["store"]) as study:
                study.journal.remember(notes, command.reader.settled())

    command.on_first = on_first
    settings |= {"time_limit": options.seconds(flags["time_limit"])} if "time_limit" in flags else {}
    settings |= {name: flags[name] for name in ("retries", "store") if name in flags}
    settings["on_failure"] = options.on_failure(flags.get("on_failure", "stop"))
    with _ending_on_signals(), contextlib.ExitStack() as stack:
        if flags.get("workers", 1) > 1:
            settings["executor"] = stack.enter_context(ThreadPoolExecutor(flags["workers"]))
        stack.callback(command.processes.stop)
        try:
            result = rs.optimize(command, alternatives, **settings)
        except (rs.SimulationError, KeyboardInterrupt) as error:
            failed = isinstance(error, rs.SimulationError)
            head, newline, rest = str(error).partition("\n")
            message = (
                options.with_flags(head) + newline + rest.replace("CommandFailed: ", "  ") if failed else "interrupted."
            )
            if (partial := getattr(error, "result", None)) and (partial.n_runs or as_json):
                options.show(as_json, partial, error=message)
            kept = "\nThe finished runs are stored: the same command resumes." if "store" in flags else ""
            click.echo(f"Error: {message}{kept}", err=True)
            raise click.exceptions.Exit(options.FAILED if failed else options.INTERRUPTED) from None
    earlier = (note for note in result.notes if not (notes and note.startswith(options.FIRST_READ)))
    options.show(as_json, dataclasses.replace(result, notes=(*earlier, *notes)))


@contextlib.contextmanager
def _ending_on_signals() -> Iterator[None]:
    """A scheduler or a closed terminal ends a study as Ctrl-C does. A signal that is ignored, as by nohup, stays so."""
    with contextlib.ExitStack() as stack:
        for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if threading.current_thread() is threading.main_thread() else ():
            if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:
                stack.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        yield


def _dry_run(command: Any, alternatives: Any, settings: dict[str, Any], as_json: bool) -> None:
    import numpy as np

    from rs_adapters.cli.external import CommandFailed
    from rs_solvers.engine.sampler import Sampler

    if isinstance(alternatives, list):
        x = alternatives[0]
    else:
        geometry, start = alternatives.geometry, settings.get("start", settings.get("baseline"))
        x = geometry.point(
            Sampler(alternatives, start and geometry.locate_each(start)[0], np.random.default_rng(0)).design(2)[0]
        )
    try:
        first, second = (command.make(x, settings.get("seed", 1)) for _ in range(2))
    except CommandFailed as error:
        click.echo(f"Error: {error}", err=True)
        raise click.exceptions.Exit(options.FAILED) from None
    same = first.used == second.used
    verdict = (
        "honoured: the same run gave the same output" if same else f"not honoured: the same run then gave {second}"
    )
    verdict = (
        "not passed to the program. Put {seed} in the command or a template" if "seed" in command.unused else verdict
    )
    shown = {"command": first.command, "output": first.read.output, "read_from": first.read.source}
    options.say(
        as_json,
        {**shown, "seconds": [first.seconds, second.seconds], "seed_honoured": same and "seed" not in command.unused},
        f"Command: {first.command}\nRead: {first}.\nTime: {first.seconds:.3g} s, and then {second.seconds:.3g} s.\n"
        f"The seed is {verdict}.",
    )
