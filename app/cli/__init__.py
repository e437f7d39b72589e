"""The `structride` command. Each subcommand imports what it needs when it runs, so that --help is quick."""

import logging
import signal
import sys
from typing import Annotated

import typer

from structride import __version__
from structride.app.cli.backups import backup, restore
from structride.app.cli.demo import demo
from structride.app.cli.importing import import_
from structride.app.cli.learn import learn
from structride.app.cli.prepare import prepare
from structride.app.cli.runs import loadtest, plan, replay
from structride.app.cli.sample import sample
from structride.app.cli.service import serve, webhooks, worker
from structride.app.cli.studies import compare, size, sweep
from structride.app.cli.train import train
from structride.errors import StructRideError

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
COMMANDS = (
    demo,
    sample,
    prepare,
    learn,
    serve,
    worker,
    webhooks,
    backup,
    restore,
    replay,
    plan,
    loadtest,
    compare,
    sweep,
    size,
    train,
)
for command in COMMANDS:
    cli.command()(command)
cli.command("import")(import_)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"structride {__version__}")
        raise typer.Exit


@cli.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Real-time ride-pooling dispatch."""


def main() -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s", datefmt="%H:%M:%S")
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    try:
        cli(prog_name="structride")
    except StructRideError as error:
        logging.shutdown()  # lets what was logged before come first
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("Error: There is not enough memory. Use smaller files, or allow the process more.", file=sys.stderr)
        sys.exit(2)
