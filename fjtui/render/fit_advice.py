"""The command that `fj fit` suggests next, written so that a shell runs it as printed."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fjtui.engine.options.parameter import flag_of
from fjtui.render.next_step import NextStep, Part
from fjtui.traces.fitting.summary import FitResult
from fjtui.traces.spans.fan_outs import FanOut
from fjtui.traces.spans.wording import service_condition


def next_command(result: FitResult, reading: Mapping[str, Any]) -> NextStep | None:
    """Return the command that goes on from measured latencies, or None if there is none.

    `reading` has the options with which the file was read.
    """
    if not result.includes_queueing:
        return None
    file = result.file
    options = _reading_options(reading)
    unlimited = ["--threads", "unlimited"]
    if first := next(filter(_can_be_named, result.fan_outs), None):
        choice = _options_choosing(first)
        if not _can_be_read_again(result.file):
            words = [word for part in choice for word in part]
            return NextStep("To look into it, read the same input again with", [words])
        title = "Look into the first" if first is result.fan_outs[0] else "Look into one"
        parts = [["fj", "fit", file], *options, *choice]
    elif not _can_be_read_again(result.file):
        return None
    elif result.callees:
        title = "Replay it, and then try --speeds, --l, or --replicas 2 with --hedge"
        parts = [["fj", "replay", "fanout"], ["--trace", file], *options, unlimited]
    elif result.task_times.p999 is not None:
        parts = [["fj", "sim", "fanout"], ["--trace", file], *options]
        if result.tasks_per_job is None or result.tasks_per_job.most == 1:
            title = "Ask ten such servers at once"
            parts.append(["--shards", "10"])
        else:
            title = "Simulate such jobs"
        parts += [unlimited, ["--percentile", "99"]]
    else:
        return None
    return NextStep(title, parts)


def graph_command(result: FitResult, options: Mapping[str, Any]) -> NextStep | None:
    """Return the command that runs the services of distributed traces, or None if there is none."""
    if result.graph is None or result.callees or not _can_be_read_again(result.file):
        return None
    source = [["--trace", result.file], *_reading_options(options)]
    rate = result.graph.arrival_rate
    if rate is None:
        title = "Replay the whole service, and then try --set NAME.speed=2"
        parts = [["fj", "replay", "graph"], *source]
    elif result.graph.is_sampled:
        title = "Simulate the whole service, and then try --lam or --set NAME.threads=N"
        parts = [["fj", "sim", "graph"], *source, ["--lam", f"{rate:.3g}/s"]]
    else:
        title = "Replay the whole service at a higher load, and then try --set NAME.threads=N"
        parts = [["fj", "replay", "graph"], *source, ["--speedup", "1.5"]]
    return NextStep(title, parts)


def _can_be_read_again(file: str) -> bool:
    """Return whether the input is a file or a folder. Standard input and a pipe are used up."""
    return file != "-" and (Path(file).is_file() or Path(file).is_dir())


def _can_be_named(fan_out: FanOut) -> bool:
    """Return whether `--span` can take this name: not blank, not like a flag, no zero byte."""
    name = fan_out.span
    return bool(name.strip()) and not name.startswith("--") and "\0" not in name


def _options_choosing(fan_out: FanOut) -> list[Part]:
    parts = [["--span", fan_out.span]]
    if fan_out.shares_name and (condition := service_condition(fan_out.service)):
        parts.append(["--where", condition])
    return parts


def _reading_options(reading: Mapping[str, Any]) -> list[Part]:
    """Return the options as the user wrote them, since a space at the end of a name may matter."""
    parts = []
    for name, raw in reading.items():
        values: list[object]
        if isinstance(raw, dict):
            values = [f"{key}={value}" for key, value in raw.items()]
        elif isinstance(raw, (list, tuple)):
            values = list(raw)
        else:
            values = [raw]
        for value in values:
            if value is True:
                parts.append([flag_of(name)])
            elif value is not None and value is not False:
                parts.append([flag_of(name), str(value)])
    return parts
