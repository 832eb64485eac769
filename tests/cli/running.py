"""Run `fj` inside the test's process."""

import io
import json
import re
import shlex
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest import mock

from fjtui.cli import main
from fjtui.cli.progress import COMPILING


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def fj(line, stdin=""):
    """Run the words after `fj` on a terminal of 80 by 24. A fault in fj raises."""
    out, err = io.StringIO(), io.StringIO()
    data = stdin.encode() if isinstance(stdin, str) else stdin
    with (
        redirect_stdout(out),
        redirect_stderr(err),
        mock.patch("sys.stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(data)))),
        mock.patch.dict("os.environ", COLUMNS="80", LINES="24", NO_COLOR="1", FJ_DEBUG="1"),
    ):
        code = main(shlex.split(line))
    # Whether this is said depends on which tests ran before.
    return Outcome(code, out.getvalue(), re.sub(f"fj: note: {COMPILING}.*\n", "", err.getvalue()))
