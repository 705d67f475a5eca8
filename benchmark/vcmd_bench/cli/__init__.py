"""The ``vcmd`` command. Its modules import heavy libraries inside their functions, so that ``--help`` is quick."""

import sys
from typing import Annotated

import typer

import vcmd
from vcmd_bench.cli import bench, detect, forge, tables

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"vcmd {vcmd.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Benchmark video copy-move forgery detectors, or check one video.

    Exit status: 0 done; 1 a regression, or some run failed; 2 bad input or usage.
    """


for _command in (bench.bench, tables.tables, tables.compare, detect.detect, forge.forge, forge.fetch, bench.export):
    app.command()(_command)
app.command("list")(bench.list_)
app.command()(bench.cache)


def main(arguments: list[str] | None = None) -> None:
    """Run the command line on ``arguments``, by default the process's own. It always raises `SystemExit`."""
    try:
        app(arguments, prog_name="vcmd", obj=sys.argv[1:] if arguments is None else arguments)
    except (vcmd.VcmdError, OSError) as error:
        print(f"vcmd: error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
