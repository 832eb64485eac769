"""Read distributed traces: whole requests by default, and a fan-out with `--span`."""

from dataclasses import replace

import msgspec
import numpy as np

from fjtui.engine.arrays import Ints
from fjtui.engine.errors import InputError
from fjtui.engine.model.jobs import Jobs
from fjtui.engine.model.workload import Workload
from fjtui.traces import limits
from fjtui.traces.input_file import InputFile
from fjtui.traces.json_values import json_values
from fjtui.traces.labels import Where
from fjtui.traces.notation import epoch_unit, in_seconds
from fjtui.traces.spans import jaeger, otlp, zipkin
from fjtui.traces.spans.callees import Callee
from fjtui.traces.spans.fan_outs import rank_fan_outs
from fjtui.traces.spans.jobs import jobs_of
from fjtui.traces.spans.recognition import span_format
from fjtui.traces.spans.spans import FAILED, FILTERED_OUT, Collector
from fjtui.traces.spans.tree import ROOT, SpanTree, link_spans
from fjtui.traces.spans.workload import TracedWorkload
from fjtui.traces.wording import Skipped, counted, failed_requests, quoted

_PACKED_AT_ONCE = 1 << 18
"""Records are packed after so many bytes of JSON, since they keep its strings alive."""
_READERS = {
    "Jaeger": (jaeger.collect, jaeger.UNIT),
    "OTLP": (otlp.collect, otlp.UNIT),
    "Zipkin": (zipkin.collect, zipkin.UNIT),
}


def read(file: InputFile) -> Workload:
    """The workload in one file of traces, or in many."""
    file.refuse_options("distributed traces", "span", "where", "time_unit", "encoding")
    collector, warnings = Collector(Where(file.options.where), file.name), file.warnings
    kind = _collect(file, collector)
    spans, unit = collector.spans(), _unit(file, collector, kind)
    spans = spans._replace(
        start=in_seconds(spans.start, unit), duration=in_seconds(spans.duration, unit)
    )
    tree = link_spans(spans, collector.operations, warnings)
    roots = tree.duration[(tree.parent == ROOT) & tree.timed]
    rates = collector.sampling_rates
    if (name := file.options.span) is None:
        tasks = _top_spans(tree, collector.where, file)
        times = tree.duration[tasks]
        arrivals = tree.start[tasks] - tree.start[tasks[0]]
        jobs = Jobs.of_one_stage(arrivals, np.ones(len(tasks), np.int64), times, times)
        jobs = replace(jobs, sampled=True)
        meaning, callees = "each request is a job of one task", tuple[Callee, ...]()
    else:
        jobs, tasks, callees = jobs_of(tree, name, collector.where, file.name, warnings)
        meaning = f"each span {quoted(name)} is a job"
    if failed := int(tree.has(FAILED)[tasks].sum()):
        warnings.append(failed_requests(failed, len(tasks)))
    return TracedWorkload(
        path=file.path,
        description=f"{kind} traces: {meaning}{collector.where.described()}",
        durations=jobs.durations,
        jobs=jobs,
        jobs_succeeded=len(jobs),
        mean_job_seconds=float(jobs.measured.mean()),
        tasks_failed=failed,
        includes_queueing=True,
        callees=tuple(callee.name for callee in callees),
        warnings=tuple(warnings),
        traces=len(np.unique(tree.trace)),
        mean_trace_seconds=float(roots.mean()) if len(roots) else None,
        sampling_rate=min(rates) if len(rates) == 1 else None,
        fan_outs=rank_fan_outs(tree) if name is None else (),
        callee_times=callees,
    )


def _collect(file: InputFile, collector: Collector) -> str:
    """Gather the spans of every file, and return their format."""
    kind, broken, cause = span_format(file.first.head) or "", Skipped(), ""
    unpacked = 0
    for content in file.contents():
        if (other := span_format(content.head)) != kind:
            raise InputError(
                f"{content.name} holds {other or 'no'} traces, and {file.first.name} {kind} traces;"
                " give files of one format"
            )
        for value in json_values(content, file.warnings):
            try:
                _collect_value(value.text, kind, collector)
            except RecursionError:
                raise limits.nested_too_deeply(f"{content.name}, line {value.line}") from None
            except (msgspec.DecodeError, UnicodeError, OverflowError) as error:
                place = "" if content.name == file.name else f"{content.name}, "
                broken.add(f"{place}line {value.line}")
                cause = cause or f"{str(error)[:120]!r}"
            unpacked += len(value.text)
            if unpacked > _PACKED_AT_ONCE:
                collector.pack()
                unpacked = 0
    collector.pack()
    file.warnings.extend(f"{text}: {cause}" for text in broken.warnings("broken JSON value"))
    if collector.origin is None:
        why = f" ({file.warnings[-1]})" if file.warnings else ""
        raise InputError(
            f"{file.name} is {kind} JSON without a span that has a start and a duration{why}; give"
            " traces, or metrics as Prometheus exposes them"
        )
    return kind


def _collect_value(text: bytes, kind: str, collector: Collector) -> None:
    """Gather all spans of a JSON value, or raise an error and gather none."""
    before = len(collector.records)
    try:
        _READERS[kind][0](text, collector)
    except (msgspec.DecodeError, UnicodeError):
        del collector.records[before:]
        # One stray byte in a tag must not cost a whole file of spans.
        repaired = text.decode(errors="replace").encode()
        if repaired == text:
            raise
        _collect_value(repaired, kind, collector)


def _unit(file: InputFile, collector: Collector, kind: str) -> str:
    """The format's unit, unless the starts show that the writer used another."""
    unit, given = _READERS[kind][1], file.options.time_unit
    shown = epoch_unit((collector.origin or 0) + float(np.nanmedian(collector.spans().start)))
    if shown == unit and given and in_seconds(1.0, given) != in_seconds(1.0, unit):
        file.warnings.append(f"--time-unit changed nothing, since the file's times are in {unit}")
    if shown not in (unit, None) and given is None:
        raise InputError(
            f"{file.name}: {kind} has times in {unit}, but these starts look like {shown} since"
            f" 1970; if the durations are in {shown} too, give --time-unit {shown}",
            "time_unit",
        )
    return unit if shown == unit else given or unit


def _top_spans(tree: SpanTree, where: Where, file: InputFile) -> Ints:
    """The roots by their start; with `--where`, the kept spans whose parent is not kept."""
    kept = ~tree.has(FILTERED_OUT)
    where.check(int(kept.sum()), "span", file.name)
    is_top = (tree.parent == ROOT) & kept & tree.timed
    if not is_top.any():
        is_top = kept & tree.timed & ~tree.below(kept & tree.timed)
        which = "that --where keeps" if where else "with a time"
        file.warnings.append(
            f"there is no root span {which}; took the {counted(int(is_top.sum()), 'topmost span')}"
            " for the requests"
        )
    if not is_top.any():
        raise InputError(f"{file.name} has no span that begins a request; give whole traces")
    spans = np.flatnonzero(is_top)
    return np.asarray(spans[np.argsort(tree.start[spans], kind="stable")])
