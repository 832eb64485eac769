"""`fj batch`: each line runs as its command would, and its JSON is the answer."""

import io
import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import count
from typing import Any

from fjtui.cli import exits, terminal
from fjtui.cli.frontend import TerminalFrontend
from fjtui.cli.output import write_value
from fjtui.commands import load
from fjtui.commands.request import Command, Request
from fjtui.commands.usage import OUTPUT_PARAMETERS, Usage
from fjtui.engine.catalogue import all_parameters
from fjtui.engine.errors import FjError, InputError, NoAnswerError
from fjtui.engine.model.workload import Workload
from fjtui.engine.options.kinds import Choice
from fjtui.engine.options.nesting import check_shape
from fjtui.engine.options.parameter import Parameter, Prominence
from fjtui.engine.options.table_format import TableFormat
from fjtui.engine.scenario import Reader, overlay
from fjtui.render import formats
from fjtui.storage.scenario_file import MAX_BYTES, normal_keys
from fjtui.traces.text import SNIFFED_BYTES, detect_encoding

_COMMAND = Parameter(
    "command",
    Choice("bound", "sim", "plan", "compare", "sweep", "fit", "replay"),
    "The command for a line that names none.",
    "bound",
    prominence=Prominence.COMMON,
)
_FORMAT = Parameter(
    "format",
    Choice("json", "csv", "tsv"),
    "csv and tsv are printed at the end.",
    "json",
    prominence=Prominence.COMMON,
)
_GRAVEST_FIRST = (
    exits.INTERRUPTED,
    exits.FAULT,
    InputError.exit_code,
    NoAnswerError.exit_code,
    exits.TARGET_MISSED,
    exits.ANSWERED,
)
_KEPT_FILES = 8
"""How many of the files that lines have read stay in memory for later lines."""


class _QueryFrontend(TerminalFrontend):
    """Serves one line, with the files that earlier lines have read."""

    def __init__(self, name: str, reader: Reader) -> None:
        super().__init__(name, {})
        self._reader = reader

    def read(self, path: str, table: TableFormat) -> Workload:
        if path == "-":
            raise InputError("standard input holds the queries; name a file in place of -")
        return self._reader(path, table)


def run(batch: Request, frontend: TerminalFrontend) -> None:
    """Answer each line of standard input, with the request's options as defaults."""
    for name, raw in batch.shared.items():
        all_parameters()[name].parse(raw)
    reader = lru_cache(_KEPT_FILES)(frontend.read)
    output = frontend.output
    rows = []
    with suppress(terminal.ClosedPipeError):
        try:
            for number, line in _lines():
                record, code = _answer(number, line, batch, reader, output.get)
                frontend.exit_code = min(frontend.exit_code, code, key=_GRAVEST_FIRST.index)
                if output.streams:
                    echo = {"id": record["id"]} if "id" in record else {}
                    rows += [formats.flatten({**echo, **row}) for row in formats.rows_of(record)]
                elif output.get is None:
                    terminal.write(formats.to_json(record, None) + "\n")
                else:
                    write_value(record.get("value", "null"))
                if "error" in record:
                    terminal.say(f"line {number}: {record['error']}", "error")
                if code == exits.INTERRUPTED:
                    break
        finally:
            if rows:
                terminal.write(formats.to_csv(rows, formats.DELIMITERS[output.format]))
    frontend.save(batch.merged)


def _lines() -> Iterator[tuple[int, str]]:
    """Yield each line that is not blank, with its number, as soon as it has come."""
    if sys.stdin is None:
        return
    if sys.stdin.isatty():
        terminal.say("reading one JSON query a line; Ctrl-D ends, and 'fj batch --help' explains")
    source: Any = sys.stdin.buffer
    encoding = detect_encoding(source.peek(SNIFFED_BYTES)[:SNIFFED_BYTES])
    text = io.TextIOWrapper(source, encoding or "utf-8", errors="replace")
    for number in count(1):
        line = rest = text.readline(MAX_BYTES + 1)
        if not line:
            return
        # The rest of a line that is too long is skipped, and `_decode` refuses its start.
        while rest and not rest.endswith("\n") and len(line) > MAX_BYTES:
            rest = text.readline(MAX_BYTES)
        if line.strip("\ufeff \t\n"):
            yield number, line


def _answer(
    number: int, line: str, batch: Request, reader: Reader, get: str | None
) -> tuple[dict[str, Any], int]:
    """Return a line's record and its exit code."""
    echo: dict[str, Any] = {}
    try:
        query = _decode(line)
        if "id" in query:
            echo["id"] = query.pop("id")
        data, code = _run(query, batch, reader)
        if get is not None:
            return {"value": formats.value_at(data, get)}, code
        return {**echo, **data}, code
    except FjError as error:
        message = str(error)
        option = error.option
        code = error.exit_code
    except Exception as error:  # One line's fault must not cost the answers to the others.
        message = exits.describe_fault(error)
        option = None
        code = exits.FAULT
    return {**echo, "line": number, "error": message, "option": option, "exit_code": code}, code


def _decode(line: str) -> dict[str, Any]:
    if len(line) > MAX_BYTES:
        raise InputError(f"the line is over {MAX_BYTES >> 20} MB; write one query a line")
    mend = 'write one object a line, such as {"system": "forkjoin", "k": 8, "lam": 0.5}'
    check_shape(line, "the line", mend)
    try:
        query = json.loads(line.lstrip("\ufeff"))
    except json.JSONDecodeError as error:
        raise InputError(f"not JSON at column {error.pos + 1} ({error.msg}); {mend}") from None
    if not isinstance(query, dict):
        raise InputError(f"the line is not a JSON object; {mend}")
    return normal_keys(query)


def _run(query: dict[str, Any], batch: Request, reader: Reader) -> tuple[dict[str, Any], int]:
    model = query.pop("model", None) or {}
    if not isinstance(model, dict):
        raise InputError("model must be an object, as in a result", "model")
    given = overlay({k: raw for k, raw in normal_keys(model).items() if raw is not None}, query)
    command: Command = load(_COMMAND.parse(given.pop("command", batch.options["command"])))
    argument = "system"
    if command.argument:
        argument = command.argument.name
    positional = given.pop(argument, None)
    command.require_known(given, "key")
    frontend = _QueryFrontend(command.name, reader)
    request = Request(command, positional, given, frontend, batch.merged)
    result = command.answer(request)
    shown = command.present(request, result)
    shown.require_answer()
    frontend.judge(shown.missed)
    return result.to_dict(), frontend.exit_code


USAGE = Usage(
    name="batch",
    several_percentiles=True,
    about="""
        Each line is a JSON object of options, such as {"system": "forkjoin", "k": 8, "lam": 0.5},
        and gets one line of JSON. Flags are defaults for every line.

        The key "command" chooses the command, and an "id" is copied to the answer. A line that
        fails gets a record with the key "error". The exit code is 2 if a line was bad, or else 3
        if one had no answer, or else 1 if one missed its slo.
    """,
    system="optional",
    options=(_COMMAND, _FORMAT, *(p for p in OUTPUT_PARAMETERS if p.name != _FORMAT.name)),
    prints=False,
    plots=False,
)
