"""A comparison: one workload under every discipline, or a service or graph under every remedy.

All rows have the same jobs, the same arrival rate and the same seed. They are ranked by one figure
that most of them have, since a bound in one row says nothing against an estimate in another.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from fjtui.engine.catalogue import own_parameters
from fjtui.engine.errors import InputError
from fjtui.engine.notes import studies as notes
from fjtui.engine.notes.graph_studies import CHANGES_LEFT_OUT
from fjtui.engine.notes.note import Note
from fjtui.engine.options.groups import BOUND_EPS, SIMULATION_EPS, Effort
from fjtui.engine.options.kinds import Choice
from fjtui.engine.options.parameter import Prominence, flag_of, option, parameters_of
from fjtui.engine.options.services import is_setting
from fjtui.engine.results import NOT_IN_JSON, Result
from fjtui.engine.scenario import Scenario
from fjtui.engine.service_results import ServiceFigures, ServiceReport
from fjtui.engine.shell import shell_word
from fjtui.engine.simulation.watch import Watch
from fjtui.engine.studies.fragility import fragility_of_run
from fjtui.engine.studies.point import METRICS, Measurer, Point, labelled, seeded
from fjtui.engine.studies.remedies import remedies
from fjtui.engine.systems import SYSTEMS
from fjtui.engine.systems.fanout import Fanout
from fjtui.engine.systems.graph import Graph
from fjtui.engine.systems.hybrid import Hybrid, fitting_groups
from fjtui.engine.systems.sq_forkjoin import SingleQueueForkJoin
from fjtui.engine.systems.system import System

_ROW_SHARE = 0.25
"""Each discipline starts with this share of a default run, to keep the whole quick."""
_TIE = 1 - 1e-9
"""A figure ranks before another only if it is below this share of it, and not just by rounding."""


@dataclass(frozen=True, kw_only=True)
class CompareOptions:
    """What a comparison ranks by."""

    by: str = option(
        Choice("sim", "bound"),
        "Rank by simulation, or by proven bound.",
        "sim",
        prominence=Prominence.PAPER,
    )


@dataclass(frozen=True, kw_only=True)
class Contender(Point):
    """The row of one discipline, or of one remedy."""

    system: str
    options: Mapping[str, Any]
    """The options that make this variant. None stands for one that a remedy takes away."""
    max_lam: float | None = None
    rank: int | None = None
    gain: float | None = None
    """For a change to a graph, the share by which it lowers the figure that ranks the rows."""
    extra_threads: int | None = None
    """For a change to a graph, the threads that it adds over all instances."""
    load_is_range: bool = field(default=False, metadata=NOT_IN_JSON)
    """Whether `max_lam` is only nominal, because the load is known only within limits."""

    @property
    def label(self) -> str:
        """The system and its options as a command line has them."""
        words = [self.system]
        for name, value in self.options.items():
            if is_setting(name):
                words.append(f"--set {shell_word(f'{name}={value}')}")
            elif value is True:
                words.append(flag_of(name))
            elif value is not None:
                words.append(f"{flag_of(name)} {value}")
        return " ".join(words)


FIGURES_TO_RANK_BY: Mapping[str, Callable[[Point], float | None]] = {
    "sim": lambda row: row.answered_within or row.reading("quantile").sim,
    "bound": lambda row: row.reading("quantile").guaranteed,
    "mean": lambda row: row.reading("mean").sim,
}


@dataclass(frozen=True, kw_only=True)
class CompareResult(Result):
    """The rows of a comparison, best first."""

    workload: Mapping[str, Any]
    """The parameters that all rows share."""
    eps: float
    tau: float | None
    slo: float | None
    seed: int | None
    ranked_by: str
    """`sim`: the simulated quantile; `bound`: its best proven bound; `mean`: the simulated mean."""
    partial: bool
    notes: tuple[str, ...]
    rows: tuple[Contender, ...]
    services: tuple[ServiceFigures, ...] | None = None
    """This and the next two are those of a `ServiceReport`, for a graph as it is."""
    bottleneck: str | None = None
    saturates_at: float | None = None
    model: System = field(repr=False, metadata=NOT_IN_JSON)
    """The service as it is, or else the workload on one queue of tasks."""

    @property
    def of_remedies(self) -> bool:
        """Whether the rows are changes to one fan-out service or graph, and not disciplines."""
        return isinstance(self.model, (Fanout, Graph))


def metrics_for(tau: float | None) -> tuple[str, ...]:
    """Return the readings that each row has."""
    if tau is None:
        return ("quantile", "mean")
    return METRICS


def workload_of(scenario: Scenario) -> Scenario:
    """Return the scenario without its system, but with the job size and the rate that it had."""
    if scenario.system is None:
        return scenario
    without_own_options = dict.fromkeys(own_parameters(scenario.system))
    held = _held(scenario, scenario.build()).changed(**without_own_options)
    return replace(held, system=None)


def _held(scenario: Scenario, system: System) -> Scenario:
    """Fix the servers, job size and rate, for which another system has other defaults."""
    held: dict[str, Any] = {}
    if "k" not in scenario.values and "k" not in system.lacks:
        held["k"] = system.k
    if system.trace is None and "tasks" not in system.lacks:
        held["tasks"] = system.tasks
    if "utilization" in scenario.values:
        held["lam"] = system.lam
    return scenario.changed(**held)


class Comparison:
    """A checked comparison. `rows()` yields each as it finishes; `result()` ranks them.

    Every row has the same arrival rate and the same job: k tasks, unless `tasks` says otherwise.
    A `utilization` is the offered load, lam · tasks / (mu · k). For `fanout`, the rows are the
    service's remedies, at the same arrival rate, and for `graph` they are changes to its services.
    """

    def __init__(self, scenario: Scenario, options: CompareOptions) -> None:
        self.simulated = options.by == "sim"
        default_eps = BOUND_EPS
        if self.simulated:
            default_eps = SIMULATION_EPS
            scenario = seeded(scenario)

        self._of_remedies = scenario.system in (Fanout.name, Graph.name)
        self._notes: list[str] = []
        if not self._of_remedies:
            self._notes += _notes_on_dropped_options(scenario)
            scenario = workload_of(scenario).for_system(SingleQueueForkJoin.name)
        self._baseline = scenario.build()
        self.scenario = _held(scenario, self._baseline)

        self._report: ServiceReport | None = None
        if isinstance(self._baseline, Graph):
            self._entries = self._changes_to_graph(self._baseline)
        elif self._of_remedies:
            changes = remedies(self.scenario, self._baseline)
            self._entries = [Contender(system=Fanout.name, options=each) for each in changes]
        else:
            self._entries = list(_disciplines(self._baseline))
        self.question = self.scenario.question(default_eps)
        self._measurer = Measurer(metrics_for(self.question.tau), "--by sim")

    def _changes_to_graph(self, graph: Graph) -> list[Contender]:
        from fjtui.engine.studies.graph_remedies import GraphRemedies

        found = GraphRemedies(graph, self.scenario.in_seconds)
        self._report = found.report
        if found.left_out:
            self._notes.append(CHANGES_LEFT_OUT(changes=found.left_out))
        return [
            Contender(system=graph.name, options=each.options, extra_threads=each.extra_threads)
            for each in found.remedies
        ]

    def rows(self, watch: Watch | None = None) -> Iterator[Contender]:
        """Yield the rows, unranked. A stop ends them early, without the row in hand."""
        watch = watch or Watch()
        effort = self._effort()
        for done, row in enumerate(self._entries):
            try:
                system = self.scenario.for_system(row.system).changed(**row.options).build()
                model = system.model
            except InputError as error:
                yield replace(row, reason=str(error))
                continue
            row_watch = labelled(watch, row.label, done, len(self._entries))
            found = self._measurer.measure(system, self.question, effort, row_watch)
            run = self._measurer.last_run
            if run is not None and not row.options:
                self._notes += fragility_of_run(self.scenario, run, row_watch)
            if watch.stop.is_set():
                return
            yield replace(row, max_lam=model.max_rate, load_is_range=model.load.is_range, **found)

    def result(self, rows: Iterable[Contender]) -> CompareResult:
        """Return the ranking so far, which is partial unless `rows` are all of them."""
        gathered = list(rows)
        ranked_by = "bound"
        seed = None
        if self.simulated:
            ranked_by = _common_figure(gathered)
            seed = self.scenario.effort().seed
        figure = FIGURES_TO_RANK_BY[ranked_by]
        report = self._report
        if report is not None and gathered:
            as_it_is, *_ = gathered
            gathered = [_with_gain(row, as_it_is, figure, self.question.eps) for row in gathered]
            if as_it_is.method is not None and as_it_is.services is not None:
                report = replace(report, services=as_it_is.services)
        ranked = _ranked(gathered, figure, self.question.eps)

        all_notes = [*self._notes, *self._measurer.notes]
        if ranked_by == "sim":
            all_notes += _notes_on_overlap(ranked)
        elif ranked_by == "bound":
            all_notes += _notes_on_tightness(ranked, self.simulated)

        shared = parameters_of(type(self._baseline) if self._of_remedies else System)
        baseline = self._baseline.to_dict()
        return CompareResult(
            workload={name: value for name, value in baseline.items() if name in shared},
            eps=self.question.eps,
            tau=self.question.tau,
            slo=self.question.slo,
            seed=seed,
            ranked_by=ranked_by,
            partial=len(gathered) < len(self._entries),
            notes=tuple(all_notes),
            rows=ranked,
            **({} if report is None else vars(report)),
            model=self._baseline,
        )

    def _effort(self) -> Effort | None:
        if not self.simulated:
            return None
        if isinstance(self._baseline, Fanout):
            return self.scenario.effort()
        return replace(self.scenario.effort(), default_share=_ROW_SHARE)


def _disciplines(baseline: System) -> Iterator[Contender]:
    """Yield an empty row for each variant of each system."""
    for name, system_class in SYSTEMS.items():
        variants = system_class.variants(baseline.k)
        if system_class is Hybrid:
            variants = _with_fitting_groups(variants, baseline)
        for variant in variants:
            yield Contender(system=name, options=variant)


def _with_fitting_groups(variants: list[dict[str, Any]], baseline: System) -> list[dict[str, Any]]:
    """Add to the hybrid's variants the one whose groups just fit a job."""
    fitting = fitting_groups(baseline.k, baseline.tasks)
    if not 1 < fitting < baseline.k:
        return variants
    counts = {fitting, *(variant["groups"] for variant in variants)}
    return [{"groups": count} for count in sorted(counts)]


def _common_figure(rows: Sequence[Contender]) -> str:
    """Return the name of the quantile that most rows have, or of the mean if none has one.

    A bound that cannot compare hedges is no reason to rank by bounds.
    """

    def rows_with(name: str) -> int:
        figure = FIGURES_TO_RANK_BY[name]
        counted = rows
        if name == "bound":
            counted = [row for row in rows if not row.bound_sends_every_copy]
        return len([row for row in counted if figure(row) is not None])

    best = max(("sim", "bound"), key=rows_with)
    if not rows_with(best) and rows_with("mean"):
        return "mean"
    return best


def _is_sound(row: Point, eps: float) -> bool:
    """Return whether a row's figures count: it cannot collapse, and few enough of its jobs fail."""
    return not row.may_collapse and (row.failed or 0) <= eps


def _failures(row: Point) -> float:
    """Return the share of jobs that fail, which is taken to be 1 in an unstable system."""
    return 1.0 if row.stable is False else row.failed or 0.0


def _with_gain(
    row: Contender, as_it_is: Contender, figure: Callable[[Point], float | None], eps: float
) -> Contender:
    before = figure(as_it_is)
    after = figure(row)
    if not before or after is None or not _is_sound(row, eps):
        return row
    return replace(row, gain=1 - after / before)


def _ranked(
    rows: Sequence[Contender], figure: Callable[[Point], float | None], eps: float
) -> tuple[Contender, ...]:
    """Return the rows best first, and then those without a rank, by the rate that they can take.

    Equal figures share a rank. A row that can collapse has none, since its figure holds only until
    it does. Nor has one in which more than a share `eps` of the jobs fail, as those count as late.
    """
    scored: list[tuple[float, Contender]] = []
    unranked = []
    for row in rows:
        score = figure(row)
        if score is None or not _is_sound(row, eps):
            unranked.append(row)
        else:
            scored.append((score, row))

    ranked = []
    for score, row in scored:
        better = [other for other, _ in scored if other < score * _TIE]
        ranked.append(replace(row, rank=len(better) + 1))
    ranked.sort(key=lambda row: figure(row) or 0)
    unranked.sort(key=lambda row: (_failures(row), -(row.max_lam or 0)))
    return (*ranked, *unranked)


def _notes_on_dropped_options(scenario: Scenario) -> Iterator[Note]:
    if scenario.system is None:
        return
    dropped = [flag_of(name) for name in own_parameters(scenario.system) if name in scenario.values]
    if dropped:
        yield notes.OPTIONS_LEFT_OUT(flags=", ".join(dropped))


def _notes_on_overlap(rows: Sequence[Contender]) -> Iterator[Note]:
    """Name the neighbouring ranks that the simulation cannot tell apart."""
    pairs = []
    for better, worse in pairwise(rows):
        better_interval = better.reading("quantile").ci
        worse_interval = worse.reading("quantile").ci
        if better_interval is None or worse_interval is None or better.rank == worse.rank:
            continue
        _, top_of_better = better_interval
        bottom_of_worse, _ = worse_interval
        if top_of_better >= bottom_of_worse:
            pairs.append(f"{better.rank} and {worse.rank}")
    if pairs:
        yield notes.RANKS_OVERLAP(pairs=", ".join(pairs))


def _notes_on_tightness(rows: Sequence[Contender], simulated: bool) -> Iterator[Note]:
    """Warn that a ranking of bounds need not be one of systems, unless every bound is exact."""
    ranked = [row for row in rows if row.rank]
    exact = [row.label for row in ranked if row.reading("quantile").is_exact]
    if len(ranked) <= 1 or len(exact) == len(ranked):
        return
    mend = "More --jobs" if simulated else "--by sim"
    if exact:
        yield notes.ONLY_SOME_BOUNDS_ARE_EXACT(exact=", ".join(exact), mend=mend)
    else:
        yield notes.BOUNDS_DIFFER_IN_TIGHTNESS(mend=mend)


def compare(
    scenario: Scenario, options: CompareOptions | None = None, watch: Watch | None = None
) -> CompareResult:
    """Rank the disciplines. A system other than `fanout` or `graph` only lends its defaults."""
    comparison = Comparison(scenario, options or CompareOptions())
    return comparison.result(comparison.rows(watch))
