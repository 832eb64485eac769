"""`fj replay`: the jobs of a trace, run once through a system."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from fjtui.commands.idle import with_idle_note
from fjtui.commands.request import Command, Presentation, Request
from fjtui.commands.usage import MODEL, QUESTION, TABLE
from fjtui.engine.errors import InputError
from fjtui.engine.options.kinds import Count
from fjtui.engine.options.parameter import Parameter, Prominence
from fjtui.engine.options.table_format import TableFormat
from fjtui.engine.reports import PathResult
from fjtui.engine.scenario import Scenario
from fjtui.engine.studies.replay import ReplayResult, replay
from fjtui.engine.studies.replay_path import replay_path
from fjtui.engine.studies.replay_sweep import OVER, ReplaySweep, replay_sweep
from fjtui.engine.studies.replayer import (
    MEASURED,
    NOT_REPLAYED,
    PACING,
    PARTITIONS,
    SPEEDUP,
    Replayer,
    Sizing,
)
from fjtui.engine.systems.graph import Graph
from fjtui.render.layout import Report
from fjtui.render.next_step import NextStep, can_be_read_again
from fjtui.render.replay_advice import after_path, after_replay, after_sweep
from fjtui.render.replay_chart import replay_chart
from fjtui.render.replay_findings import csv_row
from fjtui.render.replay_sweep_chart import replay_sweep_chart
from fjtui.render.replay_sweep_view import replay_rows, replay_sweep_table
from fjtui.render.replay_view import replay_table
from fjtui.render.sim_table import path_table

PATH = Parameter(
    "path",
    Count(1, 10**6),
    "List every task of a Spark log's first N jobs, in place of the estimates.",
)
_REPEATED = ("config", MEASURED.name, PARTITIONS.name, PACING.name, SPEEDUP.name)
"""Beside the shared options, a suggested command repeats these."""


def sizing_of(request: Request) -> Sizing:
    """Return how a request carries a Spark application to other sizes, with its logs read."""
    paths = request.options["measured"] or ()
    logs = tuple(request.frontend.read(path, TableFormat()) for path in paths)
    return Sizing(request.options["partitions"], logs)


def run(request: Request) -> ReplayResult | ReplaySweep | PathResult:
    """Run the recorded jobs through the system: once, or once for each value of `over`."""
    scenario = request.scenario
    options = request.options
    speedup = options["speedup"]
    pacing = options["pacing"]
    # A flag overrides a file, whichever way each of them gives the load.
    rate_given = request.given.keys() & {"lam", "utilization"}
    if "speedup" in request.given and not rate_given:
        scenario = scenario.changed(lam=None, utilization=None)
    elif rate_given and "speedup" not in request.given:
        speedup = None
    if scenario.system == Graph.name:
        return _of_graph(request, scenario, speedup)
    sizing = sizing_of(request)
    if options.get("path") is not None:
        request.refuse({"over", "plot", "save"}, "does not apply to --path, which lists tasks")
        return replay_path(Replayer(scenario, speedup, pacing, sizing), options["path"])
    if "over" not in request.given:  # A scenario file's is meant for fj sweep.
        result = replay(scenario, speedup, pacing, request.percentiles, sizing)
        return with_idle_note(result, result.model)
    request.keep_one_percentile("fj replay --over")
    with request.frontend.watch() as watch:
        return replay_sweep(scenario, options["over"], speedup, pacing, watch, sizing)


def _of_graph(
    request: Request, scenario: Scenario, speedup: float | None
) -> ReplayResult | ReplaySweep:
    from fjtui.engine.studies.replay_graph import replay_graph, replay_graph_sweep

    request.refuse({"measured", "partitions", "path"}, "applies only to a Spark log")
    if request.options["pacing"] == "closed":
        raise InputError(
            "--pacing closed does not apply to graph, whose requests come when they did; drop it",
            "pacing",
        )
    if "over" not in request.given:
        return replay_graph(scenario, speedup, request.percentiles)
    request.keep_one_percentile("fj replay --over")
    with request.frontend.watch() as watch:
        return replay_graph_sweep(scenario, request.options["over"], speedup, watch)


def with_next_step(
    request: Request, report: Report, suggest: Callable[[Mapping[str, Any]], NextStep]
) -> Report:
    """End a report with the command that `suggest` makes of the options that were given.

    There is none if the files cannot be read again, or no flag named them, as in the explorer.
    """
    repeated = {*request.shared, *_REPEATED}
    written = {name: raw for name, raw in request.given.items() if name in repeated}
    files = [request.scenario.values["trace"].path, *(request.options["measured"] or ())]
    if not written.keys() & {"trace", "config"} or not all(map(can_be_read_again, files)):
        return report
    return replace(report, next_step=suggest(written))


def present(request: Request, result: ReplayResult | ReplaySweep | PathResult) -> Presentation:
    """The replayed times beside the measured ones."""
    if isinstance(result, PathResult):
        return Presentation(
            lambda: with_next_step(request, path_table(result, True), partial(after_path, result)),
            rows=lambda: (task.to_dict() for task in result.path),
        )
    if isinstance(result, ReplaySweep):
        return Presentation(
            lambda: with_next_step(
                request, replay_sweep_table(result), partial(after_sweep, result)
            ),
            lambda: replay_sweep_chart(result),
            lambda: replay_rows(result),
        )
    return Presentation(
        lambda: with_next_step(request, replay_table(result), partial(after_replay, result)),
        lambda: replay_chart(result),
        lambda: map(_row, result.percentiles or [result]),
    )


def _row(result: ReplayResult) -> dict[str, object]:
    """The JSON with the stragglers as one cell: their stages."""
    return csv_row(result) | {"stragglers": [each.stage for each in result.stragglers]}


COMMAND = Command(
    name="replay",
    run=run,
    present=present,
    several_percentiles=True,
    trace_first=True,
    about="""
        Runs the recorded jobs again, each with its own tasks, and estimates the run time on --k
        slots, or on each size of --over k=... For a Spark log, the system defaults to Spark's
        scheduler (sq-forkjoin), and --k to the log's slots.

        Driver time, retries, and executors that come and go are replayed too. Jobs that waited for
        earlier ones do so again. With --speedup, --lam or --utilization they come by the clock
        instead, and their load may exceed what the servers can do. --seed matters only for random
        routing, and is 0 by default.
    """,
    about_system={
        "fanout": """
            Runs each recorded request again, with its own calls, through shards and replicas. In
            distributed traces, --span NAME says which span fans out; fj fit FILE lists those that
            do.
        """,
        "graph": """
            Runs the traced requests again through each service's pool of threads, and shows their
            latency beside the measured one. --set tries a change, and --over takes the same names,
            as in db.threads=4:12.
        """,
    },
    audience=Prominence.SPARK,
    takes=(MODEL - set(NOT_REPLAYED)) | (QUESTION - {"slo", "general"}) | TABLE | {"seed"},
    options=(OVER, MEASURED, PARTITIONS, PACING, SPEEDUP, PATH),
)
