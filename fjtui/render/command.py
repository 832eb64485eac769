"""The `fj …` line that asks a scenario's question."""

import json
import shlex
from collections.abc import Collection, Mapping
from typing import Any

from fjtui.engine.options.parameter import flag_of
from fjtui.engine.options.records import join_parts
from fjtui.engine.options.services import Changes
from fjtui.engine.scenario import Scenario


def command_line(
    command: str,
    scenario: Scenario,
    own: Mapping[str, Any] | None = None,
    *,
    without: Collection[str] = (),
) -> str:
    """Return the command, quoted for a POSIX shell.

    `own` holds the command's own options, in which a list repeats its flag, as for `--over`.
    `without` names the options that the command does not take, such as `EFFORT_PARAMETERS`.
    """
    words = ["fj", command, *filter(None, [scenario.system])]
    for part in scenario_parts(scenario, without):
        words += part
    return shlex.join(words + option_words(own or {}))


def scenario_parts(scenario: Scenario, without: Collection[str] = ()) -> list[list[str]]:
    """Return each flag with its value, for a scenario's options as they were written."""
    parts = []
    for name, raw in scenario.written.items():
        value = scenario.values[name]
        if name in without:
            continue
        if name == "set":
            parts += [_words(name, change) for change in Changes.overlaid(raw, {})]
        elif name == "where" and isinstance(raw, (list, tuple)):
            parts += [_words(name, condition) for condition in raw]
        elif isinstance(value, bool):
            parts.append(_words(name, value))
        else:
            parts.append(_words(name, raw))
    return [part for part in parts if part]


def option_words(options: Mapping[str, Any]) -> list[str]:
    """Return the flags and values of these options, in which a list repeats its flag."""
    words = []
    for name, raw in options.items():
        if not isinstance(raw, (list, tuple)):
            raw = [raw]
        for each in raw:
            words += _words(name, each)
    return words


def _words(name: str, raw: object) -> list[str]:
    if raw is None or isinstance(raw, bool):
        if not raw:
            return []
        return [flag_of(name)]
    return [flag_of(name), _text(raw)]


def _text(raw: object) -> str:
    if isinstance(raw, Mapping):
        nested = any(isinstance(part, (list, tuple, Mapping)) for part in raw.values())
        if nested:
            return json.dumps(raw, separators=(",", ":"))
        return join_parts(raw)
    if isinstance(raw, (list, tuple)):
        return ",".join(map(_text, raw))
    if isinstance(raw, float):
        return repr(float(raw)).removesuffix(".0")
    return str(raw).strip()
