"""`fj batch`: each line runs as its command would, and its JSON is the answer."""

import io
import json
import sys
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import count
from typing import Any

from fjtui.cli import exits, terminal
from fjtui.cli.app import load
from fjtui.cli.call import Call
from fjtui.cli.command import OUTPUT_PARAMETERS, Command
from fjtui.engine.catalogue import all_parameters
from fjtui.engine.errors import FjError, InputError, NoAnswerError, suggest
from fjtui.engine.model.workload import Workload
from fjtui.engine.options.kinds import Choice
from fjtui.engine.options.parameter import Parameter
from fjtui.engine.options.table_format import TableFormat
from fjtui.engine.results import Result
from fjtui.engine.scenario import Reader, overlay
from fjtui.render import formats
from fjtui.storage.scenario_file import MAX_BYTES, ScenarioFile, normal_keys
from fjtui.traces.text import SNIFFED_BYTES, detect_encoding

_COMMAND = Parameter(
    "command",
    Choice("bound", "sim", "plan", "compare", "sweep", "fit", "replay"),
    "The command for a line that names none.",
    "bound",
)
_FORMAT = Parameter(
    "format", Choice("json", "csv", "tsv"), "csv and tsv are printed at the end.", "json"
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


class _Query(Call):
    """A call that keeps its result instead of printing it."""

    reader: Reader
    data: Mapping[str, Any]

    def read(self, path: str, table: TableFormat) -> Workload:
        if path == "-":
            raise InputError("standard input holds the queries; name a file in place of -")
        return self.reader(path, table)

    def show(self, result: Result | Mapping[str, Any], *_: object, **__: object) -> None:
        self.data = result.to_dict() if isinstance(result, Result) else result


def run(call: Call) -> None:
    for name, raw in call.options.items():
        all_parameters()[name].parse(raw)
    reader = lru_cache(_KEPT_FILES)(call.read)
    rows = []
    try:
        for number, line in _lines():
            record, code = _answer(number, line, call, reader)
            call.exit_code = min(call.exit_code, code, key=_GRAVEST_FIRST.index)
            if call.output.streams:
                rows.append(formats.flatten(record))
            elif call.output.get is None:
                terminal.write(formats.to_json(record, None) + "\n")
            else:
                terminal.write(record.get("value", "null") + "\n")
            if "error" in record:
                terminal.say(f"line {number}: {record['error']}", "error")
            if code == exits.INTERRUPTED:
                break
    finally:
        if rows:
            terminal.write(formats.to_csv(rows, formats.DELIMITERS[call.output.format]))


def _lines() -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number, as soon as it has come."""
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
        while rest and not rest.endswith("\n") and len(line) > MAX_BYTES:
            rest = text.readline(MAX_BYTES)
        if line.strip("\ufeff \t\n"):
            yield number, line


def _answer(number: int, line: str, batch: Call, reader: Reader) -> tuple[dict[str, Any], int]:
    """A line's record and exit code."""
    echo: dict[str, Any] = {}
    try:
        query = _decode(line)
        if "id" in query:
            echo["id"] = query.pop("id")
        asked = _run(query, batch, reader)
        if batch.output.get is not None:
            return {"value": formats.value_at(asked.data, batch.output.get)}, asked.exit_code
        return {**echo, **asked.data}, asked.exit_code
    except FjError as error:
        message, option, code = str(error), error.option, error.exit_code
    except Exception as error:  # One line's fault must not cost the answers to the others.
        message, option, code = exits.describe_fault(error), None, exits.FAULT
    return {**echo, "line": number, "error": message, "option": option, "exit_code": code}, code


def _decode(line: str) -> dict[str, Any]:
    if len(line) > MAX_BYTES:
        raise InputError(f"the line is over {MAX_BYTES >> 20} MB; write one query a line")
    mend = 'write one object a line, such as {"system": "forkjoin", "k": 8, "lam": 0.5}'
    try:
        query = json.loads(line.lstrip("\ufeff"))
    except json.JSONDecodeError as error:
        raise InputError(f"not JSON at column {error.pos + 1} ({error.msg}); {mend}") from None
    except (ValueError, RecursionError):
        raise InputError(
            f"the line is nested too deeply, or its numbers are too long; {mend}"
        ) from None
    if not isinstance(query, dict):
        raise InputError(f"the line is not a JSON object; {mend}")
    return normal_keys(query)


def _run(query: dict[str, Any], batch: Call, reader: Reader) -> _Query:
    model = query.pop("model", None) or {}
    if not isinstance(model, dict):
        raise InputError("model must be an object, as in a result", "model")
    given = overlay({k: raw for k, raw in normal_keys(model).items() if raw is not None}, query)
    name = _COMMAND.parse(given.pop("command", batch.own["command"]))
    command: Command = load(name)
    subject = "system" if command.system != "none" else getattr(command.argument, "name", None)
    _check_keys(given, name, command, subject)
    positional = None if subject is None else given.pop(subject, None)
    defaults = ScenarioFile(batch.system, batch.options, batch.command_options)
    asked = _Query(name, command, positional, given, defaults)
    asked.reader = reader
    command.run(asked)
    return asked


def _check_keys(query: Mapping[str, Any], name: str, command: Command, subject: str | None) -> None:
    known = command.option_names() | ({subject} if subject else set())
    for key in query:
        if key in known:
            continue
        if key in all_parameters() or key == "system":
            raise InputError(f"{key} does not apply to the command {name}; drop it", key)
        mend = suggest(key, ["command", "id", *sorted(known)])
        raise InputError(f"there is no key {key!r}; {mend}", key)


COMMAND = Command(
    run=run,
    about="""
        A query is a JSON object of options, such as {"command": "sim", "system": "forkjoin",
        "k": 8, "lam": 0.5}. Each gives one line of JSON, in order: the command's result, or a
        record with the key "error". An "id" is copied to the answer. The system and the options
        given here are defaults for every line. The exit code is 2 if a line was bad, else 3 if
        one had no answer, else 1 if one missed its slo.
    """,
    examples=(
        "fj batch < examples/queries.jsonl",
        "fj batch --get sojourn.quantile --percentile 99 < examples/queries.jsonl",
    ),
    system="optional",
    own=(_COMMAND, _FORMAT, *(p for p in OUTPUT_PARAMETERS if p.name != _FORMAT.name)),
    prints=False,
)
