"""The command line: argument handling only."""

import sys
from typing import Annotated

import typer

from pitstope import __version__
from pitstope.cli import (
    bench,
    check,
    compare,
    demo,
    export,
    init,
    minelib,
    run,
    schema,
    simulate,
    sweep,
)
from pitstope.cli.console import INTERRUPTED, fail, set_up
from pitstope.errors import InputError, NoPlanError, PitstopeError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(demo.demo)
app.command()(init.init)
app.command()(run.run)
app.command()(check.check)
app.command()(compare.compare)
app.command()(sweep.sweep)
app.command()(export.export)
app.command()(minelib.minelib)
app.command()(simulate.simulate)
app.command()(schema.schema)
app.command()(bench.bench)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"pitstope {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Decide where and when a mine should go from open pit to underground.

    Exit status: 0 done, 1 check failed, 2 bad input, 3 no feasible plan, 130 interrupted.
    """


def main() -> None:
    """Run a command, and turn each of our errors into one line and its exit status."""
    try:
        with set_up():
            app(prog_name="pitstope")
    except InputError as error:
        fail(str(error), 2)
    except NoPlanError as error:
        fail(str(error), 3)
    except PitstopeError as error:
        fail(str(error), 1)
    except MemoryError:
        fail("out of memory. Reblock or crop the model.", 2)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
