"""The `psfm` command: it turns arguments into calls of the API, and prints the results."""

import io
import logging
import sys

from psfm_sim.cli.commands import app
from psfm_sim.cli.spelling import as_flags
from psfm_sim.common.errors import PsfmError
from psfm_sim.common.options import spelling


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a terminal that cannot show ± is no reason to lose a result
    logging.basicConfig(format="%(message)s")
    try:
        with spelling(as_flags):
            app(arguments, prog_name="psfm")
    except PsfmError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("error: out of memory; use a smaller scenario, fewer replications or no trace", file=sys.stderr)
        sys.exit(2)
