"""The `rs-solvers` command. Commands import the library when they run, so that `--help` is instant."""

from __future__ import annotations

from typing import Any

import click

from rs_adapters.cli.demo import demo


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (ValueError, OSError) as error:  # the library's errors name the user's mistake
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2)


@click.group(cls=_Commands, commands=[demo], epilog="Example: rs-solvers demo inventory")
def main() -> None:
    """Find the best of many designs with few runs of a noisy simulator."""
