"""A trace's own arrivals and task times through a system, beside the times that were measured."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.errors import InputError
from fjtui.engine.model.jobs import Jobs
from fjtui.engine.options.groups import SIMULATION_EPS, Question
from fjtui.engine.options.kinds import Number
from fjtui.engine.options.parameter import Parameter, flag_of
from fjtui.engine.results import NOT_IN_JSON, Curve, Result
from fjtui.engine.scenario import Scenario
from fjtui.engine.systems.system import System

SPEEDUP = Parameter(
    "speedup", Number(1e-6, 1e6), "Let the jobs arrive this many times as fast, such as 1.5."
)
NOT_REPLAYED = (
    "arrival",
    "service",
    "tasks",
    "bursts",
    "slowdowns",
    "arrival_bucket",
    "service_bucket",
)
"""The options that shape what a trace has already recorded."""

NOT_MODELLED = (
    "A replay does not model data locality, FAIR pools, driver time, or jobs that wait for each"
    " other; a task takes as long as it did."
)
_JOBS_IN_TAIL = 10
"""With fewer jobs above a quantile than this, it changes much from one trace to the next."""


@dataclass(frozen=True, kw_only=True)
class Delays(Result):
    """The sojourn times of a finite set of jobs."""

    jobs: int
    mean: float
    quantile: float
    """The shortest time that no more than a share eps of the jobs exceeded."""
    longest: float
    tail: float | None
    curve: Curve = field(repr=False, compare=False, metadata=NOT_IN_JSON)

    @classmethod
    def of(cls, sojourns: Floats, question: Question) -> Delays:
        times, count = np.sort(sojourns), len(sojourns)
        # The factor keeps a product that is whole on paper from rounding down.
        above = min(count - 1, math.floor(count * question.eps * (1 + 1e-12)))
        return cls(
            jobs=count,
            mean=float(times.mean()),
            quantile=float(times[-1 - above]),
            longest=float(times[-1]),
            tail=None if question.tau is None else float(np.mean(times > question.tau)),
            curve=tail_of(times),
        )


def tail_of(rising: Floats, points: int = 200) -> Curve:
    """The share of sorted times that reach each value, at points that crowd into the tail."""
    count = len(rising)
    reaching = np.geomspace(1, count, points).round().astype(np.int64)
    tau = np.unique(np.append(rising[count - reaching], rising[:: -(-count // points)]))
    return Curve(tau, 1 - np.searchsorted(rising, tau) / count)


@dataclass(frozen=True, kw_only=True)
class ReplayResult(Result):
    system: str
    model: System
    utilization: float | None
    """None where all jobs arrive at one instant."""
    eps: float
    tau: float | None
    jobs: int
    speedup: float
    seed: int
    measured: Delays | None
    replayed: Delays
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        plain = super().to_dict()
        if self.utilization is None:
            plain["model"]["lam"] = None
        return plain


def replay(scenario: Scenario, speedup: float | str | None = None) -> ReplayResult:
    """Run each job of the scenario's trace once, in a system that starts empty.

    `speedup` divides the times of arrival; `lam` or `utilization` may set it instead. The system
    need not be stable. Raises `InputError` for a trace without jobs or times of arrival.
    """
    from fjtui.engine.simulation.events.replay import replay_sojourns

    jobs = _recorded_jobs(scenario)
    factor = _speedup(scenario, jobs, speedup)
    # A model needs a rate even where the trace has none; the kernel reads only the arrivals.
    recorded = scenario.changed(lam=jobs.arrival_rate or 1.0).model()
    model = replace(recorded, lam=recorded.lam * factor)
    question, seed = scenario.question(SIMULATION_EPS), scenario.effort().seed or 0
    measured = jobs.measured[np.isfinite(jobs.measured)]
    utilization = None if jobs.arrival_rate is None else model.utilization
    notes = _limits(len(jobs), len(measured), utilization, question.eps)
    slots = scenario.values["trace"].slots
    if len(measured) and (factor != 1 or slots not in (None, model.k)):
        where = "" if slots is None else f" on {slots:,} slots"
        notes.append(f"The measured times are those of the recorded run{where}, at its own load.")
    return ReplayResult(
        system=model.name,
        model=model,
        utilization=utilization,
        eps=question.eps,
        tau=question.tau,
        jobs=len(jobs),
        speedup=factor,
        seed=seed,
        measured=Delays.of(measured, question) if len(measured) else None,
        replayed=Delays.of(replay_sojourns(recorded, factor, seed), question),
        notes=(*notes, NOT_MODELLED),
    )


def _recorded_jobs(scenario: Scenario) -> Jobs:
    trace = scenario.values.get("trace")
    if trace is None:
        raise InputError("--trace is missing; name a table of tasks or a Spark event log", "trace")
    for name in NOT_REPLAYED:
        if name in scenario.values:
            raise InputError(
                f"{flag_of(name)} does not apply to a replay, which keeps the recorded arrivals and"
                " tasks; drop it, or use fj sim",
                name,
            )
    jobs: Jobs | None = trace.jobs
    if jobs is None or jobs.arrivals is None:
        lacks = "no whole job" if jobs is None else "no times of arrival"
        raise InputError(
            f"{trace.path} has {lacks} to replay; fj sim --trace with --lam draws from its tasks",
            "trace",
        )
    return jobs


def _speedup(scenario: Scenario, jobs: Jobs, given: float | str | None) -> float:
    rate = next((name for name in ("lam", "utilization") if name in scenario.values), None)
    if rate is None:
        return 1.0 if given is None else float(SPEEDUP.parse(given))
    if given is not None:
        raise InputError(f"--speedup and {flag_of(rate)} set the same thing; give only one", rate)
    if jobs.arrival_rate is None:
        raise InputError(f"the trace's jobs all arrive at once; drop {flag_of(rate)}", rate)
    return scenario.model().lam / jobs.arrival_rate


def too_few_jobs(jobs: int, eps: float) -> list[str]:
    """A note if so few jobs lie above the quantile that it says little; else nothing."""
    in_tail = jobs * eps * (1 + 1e-12)
    if in_tail >= _JOBS_IN_TAIL:
        return []
    fact = "it is just the longest job's time" if in_tail < 1 else "it rests on the slowest few"
    larger = 10 ** math.ceil(math.log10(_JOBS_IN_TAIL / jobs))
    mend = f"; --eps {larger:g} has enough" if larger < 1 else ""
    return [
        f"Too few jobs ({jobs:,}) support the quantile at eps {eps:g}: {fact}. A steady figure"
        f" takes {_JOBS_IN_TAIL / eps:,.10g} jobs{mend}."
    ]


def _limits(jobs: int, measured: int, utilization: float | None, eps: float) -> list[str]:
    notes = too_few_jobs(jobs, eps)
    if utilization is not None and utilization >= 1:
        notes.append(
            f"Work arrives {utilization:.3g} times as fast as it is served. These delays hold for"
            " this trace alone; a longer one at this rate would have longer ones."
        )
    if 0 < measured < jobs:
        notes.append(f"Only {measured:,} of the {jobs:,} jobs have a measured time.")
    return notes
