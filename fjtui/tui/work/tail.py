"""The jobs of the Tail view: check the draft and bound it, and simulate it."""

from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any

from fjtui.commands import bound, sim
from fjtui.commands.usage import EFFORT
from fjtui.engine.answers import Delay, tails
from fjtui.engine.errors import NoBoundError
from fjtui.engine.notes.note import NoteTemplate, Weight
from fjtui.engine.options.groups import SIMULATION_EPS, Question, percentile_of
from fjtui.engine.pacing.detection import pacing_of
from fjtui.engine.reports import SimResult
from fjtui.engine.results import DelayBound, Figures
from fjtui.engine.scenario import Scenario
from fjtui.engine.simulation.sizing import default_jobs
from fjtui.engine.studies.replayer import NOT_REPLAYED
from fjtui.engine.systems.fanout import Fanout
from fjtui.engine.systems.graph import Graph
from fjtui.engine.systems.system import System
from fjtui.engine.verdict import judge
from fjtui.render.chart import Chart
from fjtui.render.command import command_line
from fjtui.render.quantities import duration, number, percent, rate
from fjtui.render.readings import delay_name
from fjtui.render.report import DELAYS, job_noun, named_settings
from fjtui.render.services_view import report_of
from fjtui.render.sim_table import cost_text, notes_worth_saying
from fjtui.render.tail_chart import tail_chart
from fjtui.tui.draft import Draft
from fjtui.tui.work.channel import Channel
from fjtui.tui.work.messages import Status
from fjtui.tui.work.services import idle_bounds, outline_of
from fjtui.tui.work.tail_results import Bounds, Checked, Simulated, Sketch, TraceRead

_CAUTION = NoteTemplate(Weight.GRAVE, "{text}")


def examine(channel: Channel, draft: Draft, delay: Delay) -> None:
    """Send `Checked`, then `Sketch` where there is a bound, and then `Bounds`."""
    # The form is checked whole, as a simulation takes it, and the bound then ignores the effort.
    request = channel.request(sim.COMMAND, draft, {})
    scenario = request.scenario
    if "trace" in scenario.values:
        jobs = scenario.recorded_jobs
        is_spark_log = jobs is not None and jobs.application is not None
        channel.send(TraceRead(_replay_pacing(scenario), is_spark_log, scenario.warnings))
    system = request.built_system
    question = scenario.question(SIMULATION_EPS)
    cautions = []
    if remark := open_stream_remark(scenario):
        cautions.append(_CAUTION(text=remark))
    defaults = {name: text.replace(",", "") for name, text in _defaults(scenario, system, question)}
    utilization = None
    if draft.has_queues:
        utilization = system.utilization
    if utilization is None:
        defaults |= {"lam": "not needed", "utilization": "no queue"}
    seconds = scenario.in_seconds
    services = None
    if isinstance(system, Graph):
        services = outline_of(system, seconds)
    limits = system.model.uncertain_utilization
    channel.send(Checked(utilization, limits, defaults, scenario.warnings, services))
    system.require_stable()
    unbounded = Bounds(
        delay=delay,
        eps=question.eps,
        tau=question.tau,
        slo=question.slo,
        in_seconds=seconds,
        settings={"system": system.name, **dict(named_settings(system, seconds))},
        chart=_chart(scenario, None, None, delay),
        figures={},
        methods=(),
        notes=tuple(cautions),
        data=None,
        verdict=judge(system.model, question),
        command=command_line("bound", scenario, without=EFFORT),
        delay_name=delay_name(system.name, delay),
        job_noun=job_noun(system),
    )
    try:
        if isinstance(system, Graph):
            channel.send(idle_bounds(request, unbounded))
            return
        known = tails(system, question.general, delay)
        first = SimpleNamespace(
            theorem=known.theorem, best=known.theorem, refined=None, exact=None, lower=None
        )
        channel.send(Sketch(_chart(scenario, first, None, delay)))
        if channel.stop.is_set():
            return
        result = bound.run(request, SIMULATION_EPS)
        chart = _chart(scenario, known, None, delay)
    except NoBoundError as reason:
        channel.send(unbounded._replace(findings=(("No bound", f"{reason.reason}."),)))
        return
    figures = _columns(getattr(result, delay), system)
    channel.send(
        unbounded._replace(
            chart=chart,
            figures=figures,
            methods=tuple(_grounds(figures)),
            notes=(*cautions, *result.notes),
            data=result.to_dict(),
            verdict=result.verdict,
        )
    )


def _columns(proven: DelayBound, system: System) -> dict[str, Figures]:
    """Name each set of figures. Only the paper's systems have the theorem beside the best bound."""
    columns = {"Theorem": proven, "Refined": proven.refined}
    if isinstance(system, Fanout):
        columns = {"Bound": proven.refined or proven}
    columns |= {"Lower": proven.lower, "Exact": proven.exact}
    if proven.lower == proven.exact:
        del columns["Lower"]
    return {title: figures for title, figures in columns.items() if figures is not None}


def _replay_pacing(scenario: Scenario) -> str | None:
    """Return the pacing of a trace that the views replay, or None if they draw from it.

    They replay a Spark log, and jobs that wait for each other, unless an option asks for an open
    stream.
    """
    jobs = scenario.recorded_jobs
    if jobs is None or scenario.system == Graph.name:
        return None
    pacing = pacing_of(jobs)
    if pacing is None:
        return None
    if scenario.values.keys() & {"lam", "utilization", *NOT_REPLAYED}:
        return None
    if jobs.application or scenario.waiting_jobs:
        return pacing.name
    return None


def open_stream_remark(scenario: Scenario) -> str:
    """Return a warning for a view that draws from a trace whose jobs waited for each other."""
    if scenario.waiting_jobs is None:
        return ""
    return "These jobs waited for each other, but count as an open stream here. F3 replays them."


def _grounds(figures: Mapping[str, Figures]) -> Iterator[tuple[str, str]]:
    """Yield a line on where each column comes from and what it assumes."""
    before = None
    for title, each in figures.items():
        theta = getattr(each, "theta", None)
        source = each.source
        if theta is not None:
            source += f", theta = {number(theta)}"
        assumes = "the same" if each.assumes == before else each.assumes.rstrip(".")
        yield title, f"{source}. Assumes {assumes}."
        before = each.assumes


def simulate_tail(channel: Channel, draft: Draft) -> None:
    """Send `Simulated` as the run goes, and at its end."""
    request = channel.request(sim.COMMAND, draft, {})
    scenario = request.scenario
    channel.send(Status("starting the simulator", patient=True))
    system = request.built_system
    effort = scenario.effort()

    def shown(result: Any) -> Simulated:
        return Simulated(
            charts={delay: _chart(scenario, None, result, delay) for delay in DELAYS},
            estimates={delay: getattr(result, delay) for delay in DELAYS},
            data=result.to_dict(),
            allowance=effort.jobs or max(default_jobs(system.model), result.jobs),
            command=command_line("sim", scenario),
            cost=_cost(result, scenario.in_seconds),
            verdict=result.verdict,
            services=report_of(result),
            notes=tuple(notes_worth_saying(result)),
        )

    channel.preview = shown
    channel.send(shown(sim.run(request, with_bound=False)))


def _cost(result: SimResult, in_seconds: bool) -> str:
    cost = cost_text(result, in_seconds)
    if cost and result.utilization and result.utilization_limits is None:
        cost += f" The utilization is {percent(result.utilization)}."
    return cost


def _chart(scenario: Scenario, known: Any, result: SimResult | None, delay: str) -> Chart:
    question = scenario.question(SIMULATION_EPS)
    return tail_chart(
        known,
        result,
        question.eps,
        in_seconds=scenario.in_seconds,
        delay=delay,
        slo=question.slo,
        system=scenario.system,
    )


def _defaults(scenario: Scenario, system: System, question: Question) -> Iterator[tuple[str, str]]:
    """Yield the value that applies for each option, for the form to show in its empty field."""
    seconds = scenario.in_seconds
    yield "k", str(system.k)
    yield "shards", str(system.routing.shards)
    if system.trace is None:
        yield "tasks", str(system.tasks)
        yield "l", str(system.tasks)
    else:
        yield "tasks", "as traced"
        yield "l", "all"
    yield "pools", "inferred"
    yield "sampled", "as traced"
    yield "hedge", "never"
    yield "hedge_budget", "none"
    yield "timeout", "never"
    yield "retry_budget", "none"
    yield "queue_limit", "none"
    yield "lam", rate(system.lam, seconds)
    yield "utilization", number(system.lam * system.model.load.time_per_job)
    yield "mu", rate(system.mu, seconds)
    yield "task_time", duration(1 / system.mu, seconds).replace(" ", "")
    if system.trace is None:
        yield "work", duration(system.tasks / system.mu, seconds).replace(" ", "")
    yield "eps", number(question.eps)
    if digits := percentile_of(question.eps):
        yield "percentile", digits
    yield "jobs", number(default_jobs(system.model))
    yield "seed", str(scenario.values["seed"])
