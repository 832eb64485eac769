"""A sweep: one scenario at many values of one or two of its options.

Every sweep is run by `sweep_points`, from a grid of settings and an evaluator that answers each.
`Sweep` is the evaluator by bound and by simulation, and `replay_sweep.py` has the one by replay.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol, TypeVar

from fjtui.engine.answers import Delay
from fjtui.engine.catalogue import EFFORT_PARAMETERS, rivals_of
from fjtui.engine.errors import InputError, NoAnswerError
from fjtui.engine.options.groups import BOUND_EPS, SIMULATION_EPS, Effort
from fjtui.engine.options.kinds import Choice, Flag
from fjtui.engine.options.parameter import Prominence, option, parameters_of
from fjtui.engine.results import NOT_IN_JSON, Result
from fjtui.engine.scenario import Scenario
from fjtui.engine.simulation.watch import Watch
from fjtui.engine.studies.axis import Grid, Ranges, Setting, SweptOption, require_few
from fjtui.engine.studies.fragility import SettingNotes, fragility_of_run
from fjtui.engine.studies.point import METRICS, Measurer, Point, labelled, seeded, setting_text
from fjtui.engine.studies.remedies import shards_of
from fjtui.engine.systems.system import System

_Point_co = TypeVar("_Point_co", covariant=True)


class Evaluator(Protocol[_Point_co]):
    """What a sweep asks for the answer at each of its settings."""

    @property
    def reports_progress(self) -> bool:
        """Whether a point takes long enough to be named while it is worked on."""

    def evaluate(self, at: Setting, watch: Watch) -> _Point_co | None:
        """Return the point at a setting, with a reason if it has no answer. None means a stop."""


def sweep_points(grid: Grid, evaluator: Evaluator[_Point_co], watch: Watch) -> Iterator[_Point_co]:
    """Yield the point at each setting as it finishes, curve by curve, until there is a stop."""
    for done, at in enumerate(grid.settings()):
        point_watch = watch
        if evaluator.reports_progress:
            point_watch = labelled(watch, setting_text(at), done, grid.size)
        point = evaluator.evaluate(at, point_watch)
        if point is None:
            return
        yield point


@dataclass(frozen=True, kw_only=True)
class SweepOptions:
    """What a sweep varies, and what it reports."""

    over: tuple[str, ...] = option(
        Ranges(),
        "What to vary, such as k=1,2,4. Give a second --over for one curve at each of its values.",
        prominence=Prominence.COMMON,
    )
    sim: bool = option(
        Flag(), "Also simulate each point, with 95% intervals.", False, prominence=Prominence.COMMON
    )
    metric: str = option(
        Choice("auto", *METRICS),
        "What to report; auto is the tail over tau, and otherwise the quantile.",
        "auto",
    )
    delay: Delay = option(Choice("sojourn", "waiting"), "The delay to report.", "sojourn")


@dataclass(frozen=True, kw_only=True)
class SweepPoint(Point):
    """The readings at one value of each swept option."""

    at: Mapping[str, float]
    """The value of each swept option."""


@dataclass(frozen=True, kw_only=True)
class SweepResult(Result):
    """The points of a sweep, curve by curve."""

    system: str
    model: System
    """The system at the first point that has a valid one."""
    over: tuple[str, ...]
    delay: str
    metrics: tuple[str, ...]
    """The readings that each point has; charts show the first."""
    eps: float | None
    """None where it is swept, like `tau` and `slo`."""
    tau: float | None
    slo: float | None
    seed: int | None
    partial: bool
    notes: tuple[str, ...]
    points: tuple[SweepPoint, ...]
    axes: tuple[SweptOption, ...] = field(repr=False, metadata=NOT_IN_JSON)
    varied: frozenset[str] = field(repr=False, metadata=NOT_IN_JSON)
    """The system's options that differ between points, as `tasks` does when it follows k."""
    simulated: bool = field(repr=False, metadata=NOT_IN_JSON)
    in_seconds: bool = field(repr=False, metadata=NOT_IN_JSON)

    def curves(self) -> dict[float | None, list[SweepPoint]]:
        """Return the points by the value of the second option, or under None if there is none."""
        if len(self.over) == 1:
            return {None: list(self.points)} if self.points else {}
        _, second = self.over
        curves: dict[float | None, list[SweepPoint]] = {}
        for point in self.points:
            curves.setdefault(point.at[second], []).append(point)
        return curves

    def require_an_answer(self) -> None:
        """Raise `NoAnswerError` if the whole sweep has none."""
        if self.partial or any(point.answered for point in self.points):
            return
        telling = next((point for point in self.points if point.may_be_stable), self.points[0])
        at = setting_text(telling.at)
        raise NoAnswerError(f"no point has an answer; at {at}, {telling.reason}")


class Sweep:
    """A checked sweep by bound and simulation. `points()` runs it, and `result()` gathers them.

    A swept option replaces the scenario's own value for it, and defaults follow it: over k, a job
    keeps one task a server unless `tasks` was given, and over replicas the shards stay.
    `fit_effort` may adapt each point's simulation to its system.
    """

    def __init__(
        self,
        scenario: Scenario,
        options: SweepOptions,
        axes: Iterable[SweptOption] | None = None,
        fit_effort: Callable[[Effort, System], Effort] = lambda given, system: given,
    ) -> None:
        if axes is None:
            axes = [SweptOption.parse(text, scenario) for text in options.over]
        self.options = options
        self.reports_progress = options.sim
        self._fit_effort = fit_effort
        self._default_eps = BOUND_EPS
        if options.sim:
            self._default_eps = SIMULATION_EPS
            scenario = seeded(scenario)
        self.grid = Grid(scenario, _holding_shards(tuple(axes), scenario))
        self._check_axes()
        self._first_scenario, self._first_system = self._first_valid(self.grid.settings())
        self._measurer = Measurer(self._metrics(), "--sim", options.delay)
        self._graph_notes = SettingNotes()

    def points(self, watch: Watch | None = None) -> Iterator[SweepPoint]:
        """Yield the points, curve by curve. A stop ends them early, without the point in hand."""
        return sweep_points(self.grid, self, watch or Watch())

    def evaluate(self, at: Setting, watch: Watch) -> SweepPoint | None:
        """Bound, and if asked simulate, one setting. Return None if it was stopped."""
        try:
            scenario = self.grid.scenario_at(at)
            system = scenario.build()
        except InputError as error:
            return SweepPoint(at=at, reason=str(error))
        effort = None
        if self.options.sim:
            effort = self._fit_effort(scenario.effort(), system)
        found = self._measurer.measure(system, scenario.question(self._default_eps), effort, watch)
        run = self._measurer.last_run
        if run is not None:
            self._graph_notes.add(at, fragility_of_run(scenario, run, watch))
        if watch.stop.is_set():
            return None
        return SweepPoint(at=at, **found)

    def result(self, points: Iterable[SweepPoint]) -> SweepResult:
        """Return the sweep so far, which is partial unless `points` are all of them."""
        grid = self.grid
        gathered = tuple(points)
        question = self._first_scenario.question(self._default_eps)
        swept = set(grid.names)
        for name in grid.names:
            swept.update(rivals_of(name))

        def unless_swept(name: str) -> float | None:
            return None if name in swept else getattr(question, name)

        seed = None
        if self.options.sim and "seed" not in swept:
            seed = grid.scenario.effort().seed
        return SweepResult(
            system=self._first_system.name,
            model=self._first_system,
            over=grid.names,
            delay=self.options.delay,
            metrics=tuple(self._measurer.metrics),
            eps=unless_swept("eps"),
            tau=unless_swept("tau"),
            slo=unless_swept("slo"),
            seed=seed,
            partial=len(gathered) < grid.size,
            notes=(*self._graph_notes.gathered(), *self._measurer.notes),
            points=gathered,
            axes=grid.axes,
            varied=self._varied(),
            simulated=self.options.sim,
            in_seconds=grid.scenario.in_seconds or any(axis.has_unit for axis in grid.axes),
        )

    def _check_axes(self) -> None:
        first, *others = self.grid.names
        for other in others:
            if other == first or other in rivals_of(first):
                raise InputError(
                    f"--over {first} and --over {other} set the same thing; give only one", "over"
                )
        for name in self.grid.names:
            if name in EFFORT_PARAMETERS and not self.options.sim:
                raise InputError(f"--over {name} changes only a simulation; add --sim", "over")
        try:
            require_few(self.grid.size)
        except InputError as error:
            raise InputError(f"--over {error}", "over") from None

    def _first_valid(self, settings: Iterable[Setting]) -> tuple[Scenario, System]:
        """Return the first point that has a valid system. If none has, raise the first fault."""
        fault = None
        for setting in settings:
            try:
                scenario = self.grid.scenario_at(setting)
                return scenario, scenario.build()
            except InputError as error:
                fault = fault or error
        assert fault is not None
        raise fault

    def _varied(self) -> frozenset[str]:
        """Return the options in which the first and the last valid system differ."""
        first = self._first_system
        _, last = self._first_valid(self.grid.settings(backwards=True))
        names = parameters_of(type(first))
        return frozenset(name for name in names if getattr(first, name) != getattr(last, name))

    def _metrics(self) -> tuple[str, ...]:
        """Return the metric that was asked for, and then those that a target or a tau needs."""
        given = self._first_scenario.values
        main = self.options.metric
        if main == "auto":
            main = "tail" if "tau" in self.grid.names else "quantile"
        if main == "tail" and "tau" not in given:
            raise InputError("--metric tail needs a delay to exceed; add --tau", "tau")
        metrics = [main]
        if "slo" in given:
            metrics.append("quantile")
        if "tau" in given:
            metrics.append("tail")
        return tuple(dict.fromkeys(metrics))


def _holding_shards(axes: tuple[SweptOption, ...], scenario: Scenario) -> tuple[SweptOption, ...]:
    """Make k follow an axis of replicas, so that the shards stay, unless they are swept too."""
    names = {axis.name for axis in axes}
    if "replicas" not in names or "k" in names or "shards" in names:
        return axes
    shards = shards_of(scenario)

    def tied_to_k(axis: SweptOption) -> SweptOption:
        if axis.name != "replicas":
            return axis
        return replace(axis, tied=lambda replicas: {"k": shards * replicas})

    return tuple(map(tied_to_k, axes))


def sweep(scenario: Scenario, options: SweepOptions, watch: Watch | None = None) -> SweepResult:
    """Return every point of a sweep. Raises `InputError` if no point has a valid system."""
    checked = Sweep(scenario, options)
    return checked.result(checked.points(watch))
