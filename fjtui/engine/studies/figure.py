"""Computes the lines of one of the paper's figures, which `figures.py` declares.

A figure has families of curves, one family a system. A curve is a sweep over the horizontal axis,
or else the tail of one delay. It becomes one line for each source: a bound, or the simulation.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from fjtui.engine.answers import Delay, simulate, tails
from fjtui.engine.arrays import Floats
from fjtui.engine.errors import InputError
from fjtui.engine.model.workload import Workload
from fjtui.engine.notes import studies as notes
from fjtui.engine.options.groups import BOUND_EPS, Effort, fresh_seed
from fjtui.engine.options.kinds import Flag
from fjtui.engine.options.parameter import Prominence, option, plain_values
from fjtui.engine.results import NOT_IN_JSON, Curve, Result
from fjtui.engine.scenario import Scenario
from fjtui.engine.simulation.sizing import default_jobs
from fjtui.engine.simulation.watch import Watch
from fjtui.engine.studies.axis import SweptOption
from fjtui.engine.studies.point import labelled, setting_text
from fjtui.engine.studies.sweep import Sweep, SweepOptions, SweepPoint
from fjtui.engine.systems.system import System

PAPER_JOBS = 10**9
"""The jobs that the paper simulated for each point."""

# These are judgements of what a chart needs, and of what deserves a note.
_POINTS_OF_A_BOUND = 60
_POINTS_OF_A_SIMULATION = 20
_JOBS_IN_TAIL = 10
_SAME_UTILIZATION = 0.05


@dataclass(frozen=True, kw_only=True)
class FigureOptions:
    """How much effort a figure gets."""

    full: bool = option(
        Flag(),
        "Use the paper's eps, and its 1e9 jobs for each point. This takes minutes to hours.",
        False,
        prominence=Prominence.COMMON,
    )


@dataclass(frozen=True)
class Family:
    """The curves of one system: one for each value of `each`, or else a single one."""

    label: str
    system: str
    options: Mapping[str, Any]
    sources: tuple[str, ...] = ("bound", "sim")
    each: str | None = None
    """Written as a second `--over`."""
    delay: Delay = "sojourn"
    method: str = "rare"
    quick_over: str | None = None
    """Without `full`: the method of simulation, and fewer values for it than the bounds have."""
    tied: Callable[[float], Mapping[str, Any]] | None = None
    """Options that follow the value on the horizontal axis."""


@dataclass(frozen=True, kw_only=True)
class Figure:
    """One panel of the paper."""

    name: str
    title: str
    claim: str
    families: tuple[Family, ...]
    start: Mapping[str, Any]
    """With the first family's options, one whole system of the figure."""
    over: str | None = None
    """The horizontal axis, written as `--over`; None for P[delay > tau] down to eps."""
    log_x: bool = False
    metric: str = "quantile"
    eps: float = BOUND_EPS
    quick_eps: float | None = None
    """Taken without `full`, where rare-event simulation cannot reach the paper's eps."""
    pace: float = 0.03
    """Without `full`, each point simulates about this many seconds' worth of jobs."""
    fewest_jobs: int = 1
    """What the largest system needs, whatever the pace."""
    ceiling: float | None = None
    """Where the chart ends, in multiples of ln(1/eps), if some curves run off to infinity."""
    takes_logs: bool = False
    notes: tuple[str, ...] = ()

    def paced(self, effort: Effort, system: System) -> Effort:
        """Return the effort for one point, unless it says itself how long to run."""
        if effort.jobs or effort.precision:
            return effort
        jobs = round(self.pace * default_jobs(system.model))
        return replace(effort, jobs=max(self.fewest_jobs, jobs))

    @property
    def scenario(self) -> Scenario:
        """A scenario to start exploring from."""
        first = self.families[0]
        eps = self.quick_eps or self.eps
        return Scenario.parse(first.system, {**first.options, **self.start, "eps": eps})


@dataclass(frozen=True, kw_only=True)
class Line(Result):
    """One curve from one source. A simulated one has the ends of its 95% intervals."""

    label: str
    source: str
    """`bound` (the paper's theorem), `refined`, `exact`, `sim` or `measured`."""
    x: tuple[float, ...]
    y: tuple[float, ...]
    low: tuple[float, ...] | None = None
    high: tuple[float, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class FigureResult(Result):
    """The lines of one figure, with the claim that they are to bear out."""

    name: str
    title: str
    claim: str
    x: str
    y: str
    """`quantile`, `mean` or `tail`."""
    eps: float
    paper_eps: float
    jobs: int | None
    """Jobs a point; None where each point has as many as suit its size."""
    seed: int | None
    partial: bool
    notes: tuple[str, ...]
    lines: tuple[Line, ...]
    log_x: bool = field(repr=False, metadata=NOT_IN_JSON)
    highest_y: float | None = field(repr=False, metadata=NOT_IN_JSON)

    def line(self, label: str, source: str) -> Line:
        """Return the line of one curve from one source."""
        return next(one for one in self.lines if (one.label, one.source) == (label, source))


def draw(
    figure: Figure,
    options: FigureOptions | None = None,
    effort: Effort | None = None,
    watch: Watch | None = None,
    logs: Sequence[Workload] = (),
) -> FigureResult:
    """Compute a figure. `logs` are Spark event logs, for the figure that has measured points."""
    full = options is not None and options.full
    watch = watch or Watch()
    if logs and not figure.takes_logs:
        raise InputError(f"Fig. {figure.name} has no measured points; drop --measured", "measured")
    eps = figure.eps
    if not full and figure.quick_eps is not None:
        eps = figure.quick_eps
    if any("sim" in family.sources for family in figure.families):
        effort = _effort(full, effort or Effort())
    else:
        effort = Effort()

    drawing = _Drawing(figure, eps, effort, full)
    measured = drawing.measured_line(logs)
    lines: list[Line] = []
    for done, family in enumerate(figure.families):
        lines += drawing.lines(family, labelled(watch, family.system, done, len(figure.families)))
    lines.append(measured)

    x = "tau"
    y = "tail"
    if figure.over is not None:
        x = SweptOption.parse(figure.over, figure.scenario).name
        y = figure.metric
    highest_y = None
    if figure.ceiling is not None:
        highest_y = -figure.ceiling * math.log(eps)
    return FigureResult(
        name=figure.name,
        title=figure.title,
        claim=figure.claim,
        x=x,
        y=y,
        eps=eps,
        paper_eps=figure.eps,
        jobs=effort.jobs,
        seed=effort.seed,
        partial=watch.stop.is_set(),
        notes=tuple(dict.fromkeys(drawing.notes)),
        lines=tuple(line for line in lines if line.x),
        log_x=figure.log_x,
        highest_y=highest_y,
    )


def _effort(full: bool, given: Effort) -> Effort:
    """Give the effort a seed and, with `full`, the paper's jobs and method where it has none."""
    effort = given
    if given.seed is None:
        effort = replace(effort, seed=fresh_seed())
    if full and not given.jobs:
        effort = replace(effort, jobs=PAPER_JOBS)
    if full and given.method == "auto":
        effort = replace(effort, method="plain")
    return effort


class _Member(NamedTuple):
    """One curve of a family."""

    label: str
    scenario: Scenario


class _Drawing:
    """Computes the lines of one figure, and gathers the notes that come up."""

    def __init__(self, figure: Figure, eps: float, effort: Effort, full: bool) -> None:
        self._figure = figure
        self._eps = eps
        self._effort = effort
        self._full = full
        self.notes = list(figure.notes)

    def lines(self, family: Family, watch: Watch) -> Iterator[Line]:
        """Yield a line for each of a family's curves and sources."""
        members = list(self._members(family))
        for done, member in enumerate(members):
            member_watch = labelled(watch, member.label, done, len(members))
            if self._figure.over is None:
                yield from self._tail_lines(family, member, member_watch)
            else:
                yield from self._swept_lines(family, member, self._figure.over, member_watch)

    def _members(self, family: Family) -> Iterator[_Member]:
        options = {**family.options, "eps": self._eps, **plain_values(self._effort)}
        if self._effort.method == "auto":
            options["method"] = family.method
        scenario = Scenario.parse(family.system, options)
        if family.each is None:
            yield _Member(family.label, scenario)
            return
        axis = SweptOption.parse(family.each, scenario)
        for value in axis.values:
            label = f"{family.label} {setting_text({axis.name: value})}"
            yield _Member(label.strip(), axis.applied(scenario, value))

    def _swept_lines(
        self, family: Family, member: _Member, over: str, watch: Watch
    ) -> Iterator[Line]:
        metric = self._figure.metric

        def swept(over: str, sim: bool) -> list[SweepPoint]:
            options = SweepOptions(over=(over,), sim=sim, metric=metric, delay=family.delay)
            axis = replace(SweptOption.parse(over, member.scenario), tied=family.tied)
            return list(Sweep(member.scenario, options, [axis], self._figure.paced).points(watch))

        computed = [source for source in family.sources if source != "sim"]
        if computed:
            points = swept(over, sim=False)
            for source in computed:
                yield _swept_line(member.label, source, points, metric)
        if "sim" in family.sources:
            if not self._full and family.quick_over is not None:
                over = family.quick_over
            points = swept(over, sim=True)
            line = _swept_line(member.label, "sim", points, metric)
            if len(line.x) < len(points):
                self.notes.append(notes.UNRESOLVED_POINTS_LEFT_OUT())
            yield line

    def _tail_lines(self, family: Family, member: _Member, watch: Watch) -> Iterator[Line]:
        system = member.scenario.build()
        question = member.scenario.question(self._eps)
        for source in family.sources:
            if watch.stop.is_set():
                return
            if source == "sim":
                effort = self._figure.paced(member.scenario.effort(), system)
                run = simulate(system, question, effort, watch, with_bound=False)
                curve = getattr(run, family.delay).curve
            else:
                known = tails(system, question.general, family.delay)
                tail = getattr(known, "theorem" if source == "bound" else source)
                curve = tail.curve(self._eps, _POINTS_OF_A_BOUND)
            if curve is not None:
                yield _tail_line(member.label, source, curve, self._eps)

    def measured_line(self, logs: Sequence[Workload]) -> Line:
        """Return each log's quantile at k = its slots, in units of its mean task time."""
        points = sorted(self._measured_point(log) for log in logs)
        return Line(
            label="Spark",
            source="measured",
            x=tuple(slots for slots, _ in points),
            y=tuple(quantile for _, quantile in points),
        )

    def _measured_point(self, log: Workload) -> tuple[int, float]:
        jobs = log.jobs
        has_times = jobs is not None and np.isfinite(jobs.measured).any() and jobs.durations.any()
        if jobs is None or not has_times or not log.slots:
            raise InputError(
                f"{log.path} records no slots or no job times; give a Spark event log", "measured"
            )
        times = jobs.measured[np.isfinite(jobs.measured)]
        if times.size * self._eps < _JOBS_IN_TAIL:
            needed = _JOBS_IN_TAIL / self._eps
            self.notes.append(notes.LOG_HAS_FEW_JOBS(path=log.path, jobs=times.size, needed=needed))
        load = (jobs.arrival_rate or 0) * jobs.work.mean() / log.slots
        curve_load = self._figure.scenario.build().utilization
        if abs(load - curve_load) > _SAME_UTILIZATION or np.any(jobs.sizes != log.slots):
            self.notes.append(
                notes.LOG_DIFFERS_FROM_CURVES(
                    path=log.path,
                    load=load,
                    tasks=jobs.sizes.mean(),
                    curve_load=curve_load,
                    curve_tasks=log.slots,
                )
            )
        return log.slots, float(np.quantile(times, 1 - self._eps) / jobs.durations.mean())


def _swept_line(label: str, source: str, points: Sequence[SweepPoint], metric: str) -> Line:
    """Return the line through those points of a sweep that have a figure from this source."""
    x = []
    y = []
    intervals = []
    for point in points:
        reading = point.reading(metric)
        figure = getattr(reading, source)
        if figure is not None:
            (value,) = point.at.values()
            x.append(value)
            y.append(figure)
            intervals.append(reading.ci or (math.nan, math.nan))
    line = Line(label=label, source=source, x=tuple(x), y=tuple(y))
    if source != "sim":
        return line
    lows = tuple(low for low, _ in intervals)
    highs = tuple(high for _, high in intervals)
    return replace(line, low=lows, high=highs)


def _tail_line(label: str, source: str, curve: Curve, eps: float) -> Line:
    """Return the part of a tail that lies above eps, give or take rounding."""
    kept = np.flatnonzero(curve.probability >= 0.999 * eps)
    if source == "sim" and kept.size:
        # A simulated curve has a point for each bin of its histogram, which is far too many.
        last = kept[-1]
        evenly = np.linspace(0, curve.tau[last], _POINTS_OF_A_SIMULATION + 1)[1:]
        kept = np.unique(np.searchsorted(curve.tau[:last], evenly))

    def picked(values: Floats) -> tuple[float, ...]:
        return tuple(values[kept].tolist())

    line = Line(label=label, source=source, x=picked(curve.tau), y=picked(curve.probability))
    if curve.low is None or curve.high is None:
        return line
    return replace(line, low=picked(curve.low), high=picked(curve.high))
