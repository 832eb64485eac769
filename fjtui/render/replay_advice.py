"""The command that a replay suggests next: from one size to several, and from those to a plan.

Each function takes the options as the user wrote them, and repeats those that still apply.
"""

from collections.abc import Collection, Mapping
from typing import Any

from fjtui.engine.catalogue import EFFORT_PARAMETERS, QUESTION_PARAMETERS, TABLE_PARAMETERS
from fjtui.engine.options.groups import percentile_of
from fjtui.engine.reports import PathResult
from fjtui.engine.studies.replay import ReplayResult
from fjtui.engine.studies.replay_plan import ReplayPlan
from fjtui.engine.studies.replay_sweep import ReplayPoint, ReplaySweep
from fjtui.engine.systems.fanout import Fanout
from fjtui.engine.systems.graph import Graph
from fjtui.engine.systems.sq_forkjoin import SingleQueueForkJoin
from fjtui.engine.systems.system import System
from fjtui.render.next_questions import (
    executor_slots,
    has_known_pool,
    sizes_for_a_run,
    sizes_for_a_stream,
    sizes_near,
    supported_percentile,
)
from fjtui.render.next_step import NextStep, Part, option_parts
from fjtui.render.quantities import upper_bound
from fjtui.render.replay_findings import size_words

Written = Mapping[str, Any]

_LOAD = ("lam", "utilization", "speedup")
_SIMULATION = EFFORT_PARAMETERS.keys() - {"seed"}
_ONLY_FOR_REPLAY = ("measured", "partitions", "pacing")
_NEARLY_FULL = 0.95
"""A simulation of a busier system hardly settles, so a replay is suggested in its place."""
_ROOM = 1.1
"""A suggested target is this much above a time that a replay reached, so that it can be met."""
_IDLE = 0.01
"""Requests without a recorded rate are simulated at so many for each mean latency."""


def after_replay(result: ReplayResult, written: Written) -> NextStep:
    """Go on from one replay: to other sizes or, for a service, to the changes that would help."""
    if not isinstance(result.model, (Graph, Fanout)):
        return _to_sizes(result, written)
    if result.failed or (result.utilization or 0) > _NEARLY_FULL:
        return _to_lighter_loads(result, written)
    return _to_comparison(result, written)


def after_sweep(result: ReplaySweep, written: Written) -> NextStep:
    """Go on from replays at several settings: to a plan, if one can solve for what was varied."""
    answered = [point for point in result.points if point.quantile is not None]
    middle = answered[(len(answered) - 1) // 2]
    if not isinstance(result.model, (Graph, Fanout)):
        if result.pacing == "closed" and "speedup" in written:  # No plan shortens the pauses.
            return _to_setting(result, written, middle)
        if result.over == ("k",) and not middle.failed:
            return _to_plan_of_size(result, written, middle)
        return _to_sizes(result, written)
    can_be_planned = not middle.failed and (middle.utilization or 0) <= _NEARLY_FULL
    if can_be_planned and len(result.over) == 1 and has_known_pool(middle.services or ()):
        (varied,) = result.over
        if varied in _LOAD:
            return _to_plan_of_graph(result, written, middle, "lam")
        if varied.endswith(".threads") and "*" not in varied:
            return _to_plan_of_graph(result, written, middle, varied)
    if _rivals(result.over):
        return _to_setting(result, written, middle)
    best = min(answered, key=lambda point: (point.failed or 0, point.quantile or 0))
    return _to_setting(result, written, best)


def after_replay_plan(result: ReplayPlan, written: Written) -> NextStep:
    """Go on from a plan: to the sizes near its answer, which a real run would make surer."""
    jobs = result.model.recorded_jobs
    assert jobs is not None
    parts = _command("replay", result.model, written, ["k", *_SIMULATION])
    if result.model.name == SingleQueueForkJoin.name:
        parts.append(sizes_near(result.slots, result.executor_slots))
        purpose = "see the sizes nearby"
    else:
        parts.append(["--k", str(result.slots)])
        purpose = "see that size in full"
    if result.deadline is None or "slo" in written:
        parts.append(_percentile(result.eps))
    if result.next_size is None:
        return NextStep(f"Next, {purpose}", parts)
    size = size_words(result.next_size, executor_slots(jobs))
    return NextStep(f"Next, run on {size}, and add --measured with that log to", parts)


def after_path(result: PathResult, written: Written) -> NextStep:
    """Go on from a list of tasks: to the estimates for the whole run."""
    return NextStep("Next, replay all the jobs", _command("replay", result.model, written, ()))


def _to_setting(result: ReplaySweep, written: Written, point: ReplayPoint) -> NextStep:
    parts = _command("replay", result.model, written, [*result.over, *_rivals(result.over)])
    for name, value in point.at.items():
        if "." in name:
            parts.append(["--set", f"{name}={_value_text(value)}"])
        else:
            parts += option_parts({name: _value_text(value)})
    return NextStep("Next, see one of these settings in full", [*parts, _percentile(result.eps)])


def _to_sizes(result: ReplayResult | ReplaySweep, written: Written) -> NextStep:
    model = result.model
    jobs = model.recorded_jobs
    assert jobs is not None
    if model.name == SingleQueueForkJoin.name and model.to_dict().get("speeds") is None:
        parts = _command("replay", model, written, ["k", "utilization"])
        if "utilization" in written:
            parts += _load(result, written)
        purpose = "Next, compare other sizes"
    else:  # Other systems, and given speeds, tie the size to the jobs or to their options.
        reading = {name: raw for name, raw in written.items() if name in TABLE_PARAMETERS}
        assert model.trace is not None
        parts = [["fj", "replay", SingleQueueForkJoin.name], ["--trace", model.trace.path]]
        parts += option_parts(reading)
        purpose = "Next, compare sizes of a pool with one queue"
    if result.pacing == "closed" or jobs.arrival_rate is None:
        return NextStep(purpose, [*parts, sizes_for_a_run(jobs, model.k)])
    sizes = sizes_for_a_stream(jobs, model.lam * float(jobs.work.mean()), model.k)
    return NextStep(purpose, [*parts, sizes, _asked_or_supported(result, written)])


def _to_plan_of_size(result: ReplaySweep, written: Written, point: ReplayPoint) -> NextStep:
    parts = _command("plan", result.model, written, ["k", "pacing", *_LOAD])
    parts += _load(result, written)
    if result.run_time_matters:
        deadline = _target(point.makespan)
        if "pacing" in written:
            parts.append(["--pacing", result.pacing])
        parts += [["--deadline", deadline], ["--solve", "k"]]
        return NextStep(f"Next, find the size for your deadline, such as {deadline}", parts)
    slo = _target(point.quantile)
    parts += [["--pacing", result.pacing], _percentile(result.eps), ["--slo", slo]]
    return NextStep(
        f"Next, find the size for your target, such as {slo}", [*parts, ["--solve", "k"]]
    )


def _to_plan_of_graph(
    result: ReplaySweep, written: Written, point: ReplayPoint, unknown: str
) -> NextStep:
    parts = _command("plan", result.model, written, [*_LOAD, *_ONLY_FOR_REPLAY])
    wanted = "the highest rate"
    if unknown != "lam":
        wanted = "the smallest pool"
        parts += _load(result, written)
    slo = _target(point.quantile)
    parts += [_asked_or_supported(result, written), ["--slo", slo], ["--solve", unknown]]
    return NextStep(f"Next, find {wanted} for your target, such as {slo}", parts)


def _to_comparison(result: ReplayResult, written: Written) -> NextStep:
    parts = _command("compare", result.model, written, [*_LOAD, *_ONLY_FOR_REPLAY])
    if result.utilization is None:
        parts.append(["--lam", f"{_IDLE / result.replayed.mean:.2g}/s"])
    else:
        parts += _load(result, written)
    purpose = "Next, rank the changes that would cut the latency"
    return NextStep(purpose, [*parts, _asked_or_supported(result, written)])


def _to_lighter_loads(result: ReplayResult, written: Written) -> NextStep:
    parts = _command("replay", result.model, written, _LOAD)
    if result.utilization is not None:
        full = result.speedup / max(1.0, result.utilization)
        speedups = ",".join(f"{share * full:.2g}" for share in (0.5, 0.7, 0.9))
        parts += [["--over", f"speedup={speedups}"], _percentile(result.eps)]
        return NextStep("Next, see which load it can carry", parts)
    parts += [["--over", "seed=1:5"], _percentile(result.eps)]
    return NextStep("Next, see how much of this is chance", parts)


def _command(name: str, model: System, written: Written, without: Collection[str]) -> list[Part]:
    """Return a command on the same system and file, without its question and the given options."""
    words = ["fj", name]
    jobs = model.recorded_jobs
    is_spark = jobs is not None and jobs.application is not None
    if not (is_spark and model.name == SingleQueueForkJoin.name and "config" not in written):
        words.append(model.name)
    dropped = {*QUESTION_PARAMETERS, *without}
    kept = {option: raw for option, raw in written.items() if option not in dropped}
    files = {option: kept.pop(option, None) for option in ("config", "trace")}
    return [words, *option_parts(files | kept)]


def _load(result: ReplayResult | ReplaySweep, written: Written) -> list[Part]:
    """Return the load as a rate, which every command takes and no size changes, if it was given."""
    if "lam" in written:
        return option_parts({"lam": written["lam"]})
    if written.keys() & _LOAD:
        return [["--lam", f"{result.model.lam:.4g}/s"]]
    return []


def _rivals(varied: Collection[str]) -> tuple[str, ...]:
    """Return the options that set the same thing as one of those that were varied."""
    if any(name in _LOAD for name in varied):
        return _LOAD
    return ()


def _value_text(value: float) -> str:
    """Write a value of a sweep, whose times are in seconds, as it may be given."""
    if value == float("inf"):
        return "unlimited"
    return f"{value:.6g}"


def _asked_or_supported(result: ReplayResult | ReplaySweep, written: Written) -> Part:
    """Return the percentile that was asked for, or else one that the recorded jobs support."""
    if written.keys() & {"eps", "percentile", "config"}:
        return _percentile(result.eps)
    return supported_percentile(result.jobs)


def _percentile(eps: float) -> Part:
    if percentile := percentile_of(eps):
        return ["--percentile", percentile]
    return ["--eps", f"{eps:g}"]


def _target(reached: float | None) -> str:
    assert reached is not None
    return upper_bound(_ROOM * reached, True, 2).replace(" ", "").replace(",", "")
