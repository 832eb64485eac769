"""The command line. `app.py` finds the command, and `parser.py` hands its options to Typer."""

import atexit
import gc
import os
from collections.abc import Sequence

from fjtui.cli import exits


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `fj` and return its exit code. Every failure ends as one line on standard error."""
    if arguments is None:
        # Searching the imported modules for cycles, at start and at exit, only costs time.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        # The matrices here are small, and BLAS threads would only spin beside the real work.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        from fjtui.cli import terminal

        terminal.prepare_streams()
        return _run(arguments)
    except KeyboardInterrupt:
        return exits.INTERRUPTED


def _run(arguments: Sequence[str] | None) -> int:
    from fjtui.cli import app, terminal
    from fjtui.engine.errors import FjError

    try:
        return app.run(arguments)
    except terminal.ClosedPipeError:
        return exits.ANSWERED
    except FjError as error:
        message = str(error)
        code = error.exit_code
    except MemoryError:
        message = "out of memory; ask for a smaller size"
        code = FjError.exit_code
    except Exception as error:
        if os.environ.get("FJ_DEBUG"):
            raise
        message = exits.describe_fault(error)
        code = exits.FAULT
    terminal.say(message, "error")
    return code
