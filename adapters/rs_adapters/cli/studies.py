"""The commands that work on a study file: `init`, `ask`, `tell`, `status`, `export` and `report`."""

import io
import os
from typing import Any

import click

from rs_adapters.cli import options
from rs_adapters.cli.definition import define, earlier_sources, with_config


def _open(path: str, alternatives: Any = None, **settings: Any) -> Any:
    import rs_solvers as rs

    study = click.get_current_context().with_resource(rs.Study(path, alternatives, **settings))
    options.keep_verbatim(study.journal.labels())
    return study


def _give_sheet(study: str, output: str | None, as_json: bool, sheet: Any, **more: Any) -> None:
    from rs_solvers.tables import writing

    header, rows = sheet
    if output is not None:
        writing.write_sheet(output, header, rows, protect=study)
    if as_json or output is not None:
        runs = [{name: None if cell != cell else cell for name, cell in zip(header, row)} for row in rows]
        options.say(as_json, {**more, "file": output, "runs": runs}, f"Wrote {len(rows):,} runs to {output}.")
    else:
        writing.write_rows(text := io.StringIO(), header, rows)
        click.echo(text.getvalue().replace("\r\n", "\n"), nl=False)


@click.command(epilog="Example: rs-solvers init study.db --alternatives A,B,C --direction minimize --budget 100")
@options.study_file
@options.defining
@options.as_json
def init(study: str, as_json: bool, **flags: Any) -> None:
    """Make a study file, for runs by hand or by a scheduler. On an existing one, change its budget or delta,
    or add earlier runs.
    """
    flags = with_config(flags)
    if os.path.isfile(study) and flags.keys() <= {"budget", "delta", "alpha", "cost", "earlier"}:
        journal = _open(study).journal
        alternatives, settings = journal.alternatives, journal.options() | flags
        if "earlier" in flags:
            settings["earlier"] = earlier_sources(flags)
    else:
        alternatives, settings = define(flags)
    settings.pop("time_limit", None)
    seed = _open(study, alternatives, **settings).result().seed
    options.say(as_json, {"study": study, "seed": seed}, f"{study} is ready. Next: rs-solvers ask {study} -o runs.csv")


@click.command(epilog="Example: rs-solvers ask study.db -o runs.csv")
@options.study_file
@click.option("--output", "-o", type=click.Path(), help="The CSV or xlsx file to write. By default it is printed.")
@click.option("--runs", type=click.IntRange(1, 10**6), help="Plan ahead until about this many are waiting.")
@click.option("--new", is_flag=True, help="Leave out the runs that were asked for before.")
@options.as_json
def ask(study: str, output: str | None, runs: int | None, new: bool, as_json: bool) -> None:
    """Write the runs to make, with an empty column for each output. Exit code 3 if there are none."""
    from rs_solvers.study.by_hand import ask_sheet

    opened = _open(study)
    _refuse_losing(opened, output)
    sheet = ask_sheet(opened.journal, runs, only_new=new)
    if not sheet[1]:
        done = opened.done
        if as_json:
            options.say(True, {"done": done, "file": None, "runs": []}, "")
        click.echo("The study is finished." if done else "The earlier runs must be told first.", err=True)
        raise click.exceptions.Exit(options.NOTHING_TO_RUN)
    _give_sheet(study, output, as_json, sheet, done=False)


def _refuse_losing(opened: Any, path: str | None) -> None:
    """An earlier sheet may be replaced once the study has all its outputs."""
    from rs_solvers.study.by_hand import outputs_of
    from rs_solvers.tables.table import NoRows
    from rs_solvers.tables.writing import refuse_overwriting

    if path is None or not os.path.isfile(path) or not os.path.getsize(path):
        return
    refuse_overwriting(path, opened.journal.store.path)
    try:
        rows, stored = outputs_of(options.read_table(path, {})), {run.id for run in opened.runs()}
        if all(value is None or shown["run"] in stored for _, shown, value in rows):
            return
    except NoRows:
        return
    except ValueError:
        pass
    raise ValueError(f"{path} holds something that the study does not. Tell it first, or choose another name")


@click.command(epilog="Example: rs-solvers tell study.db runs.csv")
@options.study_file
@click.argument("file", type=click.Path())
@options.reading
@click.option("--correct", is_flag=True, help="Replace outputs that were told wrongly before.")
@click.option(
    "--on-failure",
    default="stop",
    metavar="skip|exclude|NUMBER|NAME=NUMBER,...",
    help='For runs whose output is "failed".',
)
@options.as_json
def tell(study: str, file: str, correct: bool, on_failure: str, as_json: bool, **flags: Any) -> None:
    """Take back a sheet from `ask`, also partly filled. Rows that were told before do not count twice."""
    from rs_solvers.study.by_hand import tell_sheet

    opened = _open(study)
    told = tell_sheet(opened.journal, options.read_table(file, flags), options.on_failure(on_failure), correct=correct)
    done = opened.result().stop_reason != "running"
    text = f"{told.new:,} new, {told.known:,} told before, {told.empty:,} without an output."
    text += f" {told.corrected:,} corrected." * correct
    options.say(
        as_json, {**told._asdict(), "done": done}, text + f" The study is finished: rs-solvers status {study}" * done
    )


@click.command(epilog="Example: rs-solvers status study.db --json")
@options.study_file
@options.as_json
def status(study: str, as_json: bool) -> None:
    """Print the result as it stands."""
    result = _open(study).result()
    options.show(as_json, result, done=result.stop_reason != "running")


@click.command(epilog="Example: rs-solvers export study.db -o all.csv")
@options.study_file
@click.option("--output", "-o", type=click.Path(), help="The CSV or xlsx file to write. By default it is printed.")
@options.as_json
def export(study: str, output: str | None, as_json: bool) -> None:
    """Write every finished run."""
    from rs_solvers.study import by_hand

    _refuse_losing(opened := _open(study), output)
    _give_sheet(study, output, as_json, by_hand.runs_sheet(opened.runs()))


@click.command(epilog="Example: rs-solvers report study.db -o report.html")
@options.study_file
@click.option("--output", "-o", type=click.Path(), default="report.html", show_default=True, help="The page to write.")
@options.as_json
def report(study: str, output: str, as_json: bool) -> None:
    """Write one self-contained page: the recommendation, what is promised, plots and a table."""
    from rs_solvers.tables.writing import refuse_overwriting

    result = _open(study).result()
    refuse_overwriting(output, study)
    options.vetted(result).to_html(output)
    options.show(as_json, result, f"Wrote {output}.", file=output)
