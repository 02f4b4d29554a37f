"""`rs-solvers run`."""

import contextlib
import signal
import threading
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
@click.option("--field", help="Read the output from this field of printed JSON, such as costs.total.")
@click.option("--thousands", is_flag=True, default=None, help="The output has thousands separators, as in 1,250.75.")
@click.option("--workers", type=click.IntRange(1, 4096), help="Runs at once.  [default: 1]")
@click.option(
    "--timeout",
    type=click.FloatRange(0, 1e8, min_open=True),
    help="Seconds until a run and all that it started are killed.",
)
@click.option("--retries", type=int, help="Further tries of a failed run.  [default: 2]")
@click.option("--on-failure", metavar="stop|exclude|NUMBER", help="What then becomes of it.  [default: stop]")
@click.option("--store", type=click.Path(), help="Keep the runs in this file, and resume from it.")
@options.as_json
def run(as_json: bool, **flags: Any) -> None:
    """Find the best alternative by running COMMAND, which follows --.

    In COMMAND, {alternative} is the name, {seed} the scenario, and {NAME} a variable. Its output is the last number
    that it prints. Exit codes: 1 if a run failed, 2 for a mistake, 130 after Ctrl-C.
    """
    flags = with_config(flags)
    if not flags.get("command"):
        raise ValueError("give the command after --, as in: -- ./simulate {alternative} {seed}")
    alternatives, settings = define(flags)

    from concurrent.futures import ThreadPoolExecutor

    import rs_solvers as rs
    from rs_adapters.cli.external import Command

    command = Command(flags["command"], alternatives, settings.get("labels"), flags)
    for name in command.unused if isinstance(alternatives, rs.Lattice) else set(command.unused) & {"seed"}:
        click.echo(f"Warning: the command does not use {{{name}}}.", err=True)
    settings |= {name: flags[name] for name in ("retries", "store") if name in flags}
    settings["on_failure"] = options.on_failure(flags.get("on_failure", "stop"))
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():  # a scheduler's way of saying Ctrl-C
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        if flags.get("workers", 1) > 1:
            settings["executor"] = stack.enter_context(ThreadPoolExecutor(flags["workers"]))
        stack.callback(command.stop)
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
            kept = "\nThe finished runs are stored: the same command resumes." * ("store" in flags)
            click.echo(f"Error: {message}{kept}", err=True)
            raise click.exceptions.Exit(options.FAILED if failed else options.INTERRUPTED) from None
    options.show(as_json, result)
