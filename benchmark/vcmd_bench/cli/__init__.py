"""The ``vcmd`` command. Its modules import heavy libraries inside their functions, so that ``--help`` is quick."""

import io
import sys
import traceback

UNEXPECTED = 3
"""The exit status of a fault in vcmd or its installation. Python's own, 1, would be taken for a regression."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command line on ``arguments``, by default the process's own. It always raises `SystemExit`."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
            stream.reconfigure(errors="backslashreplace")  # a pipe on Windows has a legacy encoding
    try:
        from vcmd_bench.cli.app import app

        app(arguments, prog_name="vcmd", obj=sys.argv[1:] if arguments is None else arguments)
    except Exception:
        traceback.print_exc()
        print("vcmd: unexpected error: please report it, with the lines above", file=sys.stderr)
        raise SystemExit(UNEXPECTED) from None
