"""What the explorer works out for a graph of services: its outline, and one slow request."""

from dataclasses import replace

from rich.text import Text

from fjtui.commands import bound, sim
from fjtui.commands.request import Request
from fjtui.engine.errors import NoAnswerError
from fjtui.engine.graph_answers import idle_report
from fjtui.engine.notes.services import IDLE_ONLY
from fjtui.engine.options.groups import SIMULATION_EPS
from fjtui.engine.options.services import SETTINGS
from fjtui.engine.systems.graph import Graph, Service
from fjtui.render.command import command_line
from fjtui.render.idle_chart import idle_chart
from fjtui.render.layout import Report
from fjtui.render.quantities import count
from fjtui.render.report import setting_text
from fjtui.render.waterfall import Waterfall
from fjtui.tui.draft import Draft
from fjtui.tui.work.channel import Channel
from fjtui.tui.work.messages import Status
from fjtui.tui.work.page import Page, exports_of
from fjtui.tui.work.tail_results import Bounds, ServiceOutline

_UNSET = {"hedge": "never", "timeout": "never"}
_RECORDED_CALLS = 300_000
"""About how many calls the run for a waterfall records, which takes well under a second."""
_MOST_REQUESTS = 20_000
_FEWEST_REQUESTS = 10


def outline_of(graph: Graph, in_seconds: bool) -> ServiceOutline:
    """Return a graph's services as they are known without a run."""
    values = {service.name: _values(service, in_seconds) for service in graph.members}
    return ServiceOutline(idle_report(graph), values)


def _values(service: Service, in_seconds: bool) -> dict[str, str]:
    values = {}
    for name, setting in SETTINGS.items():
        value = getattr(service, name)
        values[name] = _UNSET.get(name, "none")
        if value is not None:
            values[name] = setting_text(setting.kind, setting.kind.plain(value), in_seconds)
    return values


def idle_bounds(request: Request, unbounded: Bounds) -> Bounds:
    """Add a graph's latency without queues, which is exact or a lower bound.

    Raises `NoBoundError` where even that is not known.
    """
    if unbounded.delay != "sojourn":
        return unbounded
    result = bound.run(request, SIMULATION_EPS)
    idle = result.sojourn.lower
    assert idle is not None
    title = "Lower" if result.sojourn.exact is None else "Exact"
    # The view simulates too, so it does not send the user to fj sim.
    notes = (note for note in result.notes if note != IDLE_ONLY())
    return unbounded._replace(
        chart=replace(idle_chart(result, unbounded.in_seconds), title=""),
        figures={title: idle},
        methods=((title, f"{idle.source}. Assumes {idle.assumes}."),),
        notes=(*unbounded.notes, *notes),
        data=result.to_dict(),
        verdict=result.verdict,
    )


def waterfall_job(channel: Channel, draft: Draft) -> None:
    """Send the calls of the simulated request that is at the form's percentile."""
    from fjtui.engine.simulation.critical_paths import slow_waterfall
    from fjtui.engine.simulation.events.call_runs import sample_calls

    request = channel.request(sim.COMMAND, draft, {})
    scenario = request.scenario
    graph = request.built_system
    assert isinstance(graph, Graph)
    graph.require_stable()
    channel.send(Status("starting the simulator", patient=True))
    calls_each = graph.call_trees.calls_a_request.sum()
    requests = max(_FEWEST_REQUESTS, min(_MOST_REQUESTS, int(_RECORDED_CALLS / calls_each)))
    run = sample_calls(graph.simulated_model, requests, scenario.values["seed"])
    eps = scenario.question(SIMULATION_EPS).eps
    calls = slow_waterfall(run, graph.call_trees.names, eps)
    if not calls:
        raise NoAnswerError("the run has no request to draw; lower the rate")
    slower = count(int(requests * eps))
    about = Text(f"One slow request: {slower} of {count(requests)} simulated ones took longer.")
    rows = [call.to_dict() for call in calls]
    channel.send(
        Page(
            picture=None,
            report=Report(answer=[about], evidence=[Waterfall(calls, scenario.in_seconds)]),
            exports=exports_of({"calls": rows}, rows),
            command=command_line("sim", scenario),
            remark="The form's percentile or eps chooses the request. ↑↓ scroll.",
        )
    )
