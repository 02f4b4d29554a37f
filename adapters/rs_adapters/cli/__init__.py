"""The `rs-solvers` command. Commands import the library when they run, so that `--help` is instant."""

import contextlib
from collections.abc import Iterator
from typing import Any

import click

from rs_adapters.cli import options
from rs_adapters.cli.analyze import analyze
from rs_adapters.cli.demo import demo
from rs_adapters.cli.run import run
from rs_adapters.cli.studies import ask, export, init, report, status, tell


@contextlib.contextmanager
def _one_line_errors(ctx: click.Context) -> Iterator[None]:
    try:
        yield
    except (click.exceptions.NoArgsIsHelpError, BrokenPipeError):  # no mistakes: click deals with these
        raise
    except (click.UsageError, ValueError, OSError) as error:  # the library's errors name the user's mistake
        message = error.format_message() if isinstance(error, click.UsageError) else options.with_flags(str(error))
        from rs_solvers.base.formatting import printable

        click.echo(printable(f"Error: {' '.join(line.strip() for line in message.splitlines())}"), err=True)
        ctx.exit(options.MISTAKE)
    except KeyboardInterrupt:
        click.echo("Error: interrupted.", err=True)
        ctx.exit(options.INTERRUPTED)


class _Commands(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _one_line_errors(ctx):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _one_line_errors(ctx):
            return super().invoke(ctx)


@click.group(
    cls=_Commands,
    commands=[run, init, ask, tell, status, export, report, analyze, demo],
    epilog="Example: rs-solvers demo inventory",
)
@click.version_option(package_name="rs-solvers", prog_name="rs-solvers")
def main() -> None:
    """Find the best of many designs with few runs of a noisy simulator.

    Exit codes: 0 done, 1 a run failed, 2 a mistake in the call or a file, 3 nothing to ask for, 130 interrupted.
    """
