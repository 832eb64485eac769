"""`fj fit`: what a file of measured times holds, and the laws that fit it."""

from fjtui.commands.request import Command, Presentation, Request
from fjtui.commands.usage import TABLE
from fjtui.engine.catalogue import TABLE_PARAMETERS
from fjtui.engine.errors import InputError
from fjtui.engine.options.kinds import File, Share
from fjtui.engine.options.parameter import Parameter, Prominence
from fjtui.engine.options.services import Pools
from fjtui.engine.options.table_format import TableFormat
from fjtui.engine.systems.graph import Graph
from fjtui.engine.systems.sq_forkjoin import SingleQueueForkJoin
from fjtui.engine.tracing import TracedGraph
from fjtui.render.fit_chart import fit_chart
from fjtui.render.fit_view import fit_table
from fjtui.storage.scenario_file import ScenarioFile
from fjtui.traces.fitting.services import fitted_services
from fjtui.traces.fitting.summary import SLOTS, FitResult, fit

_POOLS = Parameter(
    "pools",
    Pools(),
    "The threads that services had when they were traced, such as front=24,db=8 (default:"
    " inferred).",
    prominence=Prominence.SERVICE,
)
_SAMPLED = Parameter(
    "sampled",
    Share(1e-9, 1),
    "The share of all requests that the traces hold, such as 1% (default: what they say, or all).",
    prominence=Prominence.SERVICE,
)


def run(request: Request) -> FitResult:
    """Describe a file, and fit laws to it."""
    path = request.options["file"]
    if path is None:
        raise InputError(
            "fj fit needs a file, such as a table of tasks or a Spark event log", "file"
        )
    table = {name: TABLE_PARAMETERS[name].parse(raw) for name, raw in request.shared.items()}
    workload = request.frontend.read(path, TableFormat(**table))
    options = request.options
    return fit(workload, options["k"], dict(options["pools"] or ()), options["sampled"])


def present(request: Request, result: FitResult) -> Presentation:
    """The summary, and the chart of the task times beside the fitted laws."""
    written = request.merged.command_options
    recording = {each.name: written.get(each.name) for each in (_POOLS, _SAMPLED)}
    return Presentation(
        lambda: fit_table(result, request.shared, recording),
        lambda: fit_chart(result),
        lambda: [_row(result)],
    )


def _row(result: FitResult) -> dict[str, object]:
    """The JSON with each list as one cell: the best law, and the others' names."""
    row = result.to_dict()
    for times in (row["task_times"], row["gaps"]):
        if times:
            best_first = [candidate["law"] for candidate in times.pop("laws")]
            times["law"] = next(iter(best_first), None)
    if result.tally is not None:
        row["tally"]["left_out"] = sum(result.tally.left_out.values())
    return row | {
        "cautions": [caution.check for caution in result.cautions],
        "fan_outs": [each.span for each in result.fan_outs],
        "callees": [each.name for each in result.callees],
    }


def _fitted_scenario(request: Request, result: FitResult) -> ScenarioFile:
    """Return the scenario that stands for the data, and say which options it still lacks."""
    if result.graph is not None and request.shared.get("span") is None:
        return _graph_scenario(request, result.graph)
    options = result.scenario_options()
    if options.get("trace") == "-":
        raise InputError(
            "no law stands for this data, and a scenario cannot name standard input; put the data"
            " in a file and fit that",
            "save_config",
        )
    lacking = []
    if result.slots is None and not (result.includes_queueing and result.jobs_succeeded):
        lacking.append("--k")
    if result.arrival_rate is None and not result.includes_queueing:
        lacking.append("--lam")
    if lacking:
        needed = " and ".join(lacking)
        request.frontend.say(f"the scenario needs {needed}, which the data lacks", "note")
    if "trace" in options:  # The file must then be read again in the same way.
        options |= request.shared
    system = "fanout" if result.includes_queueing else SingleQueueForkJoin.name
    return ScenarioFile(system, options, request.merged.command_options)


def _graph_scenario(request: Request, graph: TracedGraph) -> ScenarioFile:
    """Return the services of distributed traces as a scenario, and say what that leaves out."""
    fitted = fitted_services(graph)
    for note in fitted.notes:
        request.frontend.say(note, "note")
    options: dict[str, object] = {"services": fitted.tables}
    if fitted.arrival_rate is None:
        request.frontend.say("the scenario needs --lam, which the data lacks", "note")
    else:
        options["lam"] = f"{fitted.arrival_rate:.4g}/s"
    return ScenarioFile(Graph.name, options, {})


COMMAND = Command(
    name="fit",
    run=run,
    present=present,
    about="""
        Says what a file holds, which law is closest to its times, what could mislead, and which
        command to run next. It reads tables, Spark event logs, histograms (Prometheus,
        HdrHistogram, wrk2), load tests (JMeter, k6, Locust), Slurm's sacct, and distributed traces
        (Jaeger, OTLP, Zipkin).

        For traces it shows the call tree, with each service's own time, wait and pool, and the
        spans that fan out. With --span it shows which callee finishes last.

        --save-config writes a scenario for the other commands. It holds the fitted laws where they
        are close and no check found a fault, and otherwise names the file as --trace. For traces
        without --span it is a graph, with a table for each service.
    """,
    audience=Prominence.COMMON,
    system="none",
    argument=Parameter(
        "file", File(), "A file, folder or archive with measured times; - is standard input."
    ),
    takes=TABLE,
    options=(SLOTS, _POOLS, _SAMPLED),
    to_save=_fitted_scenario,
    reports_on_input=True,
)
