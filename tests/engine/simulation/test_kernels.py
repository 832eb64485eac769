"""The recursions and the event loop against a slow reference, on the same times."""

import numpy as np
import pytest

from fjtui.engine.answers import task_path
from fjtui.engine.model.graph import JobGraph, edge_rows, stages_with
from fjtui.engine.model.jobs import Jobs
from fjtui.engine.model.workload import Workload
from fjtui.engine.scenario import Scenario
from fjtui.engine.simulation.events.layout import drawn_graph
from fjtui.engine.simulation.events.loop import EventLoop, batch_of
from fjtui.engine.simulation.events.sampling import with_times
from fjtui.engine.simulation.recursions.streams import Streams
from fjtui.engine.simulation.sizing import time_unit
from tests.engine.simulation import reference
from tests.models import model, scenario_of
from tests.workloads import replay_sojourns

SLOW = "--slowdowns slower=3,length=5,every=20"
CASES = [
    "single --lam 0.9",
    "single --tasks 3 --lam 0.2 --overhead 0.2",
    "forkjoin --k 4 --lam 0.8",
    "forkjoin --k 4 --tasks 2 --lam 0.8",
    "forkjoin --k 3 --tasks 8 --l 5 --lam 0.3",
    "forkjoin --k 1 --tasks 3 --l 2 --lam 0.3",
    "forkjoin --k 5 --l 2 --lam 0.8",
    "forkjoin --k 110 --l 55 --lam 0.7",
    f"forkjoin --k 3 --speeds 1,2,0.8 --overhead 0.1 {SLOW} --lam 0.6",
    "splitmerge --k 4 --lam 0.4",
    "splitmerge --k 4 --tasks 2 --speeds 1,2,3,4 --lam 0.7",
    f"splitmerge --k 3 --tasks 7 --speeds 1,2,0.5 --overhead 0.1 {SLOW} --lam 0.2",
    "replication --k 3 --lam 2.5",
    f"replication --k 3 --tasks 2 --speeds 1,2,0.5 --overhead 0.1 {SLOW} --lam 0.9",
    "thinning --k 3 --lam 0.9",
    f"thinning --k 3 --resequence --speeds 1,2,1 {SLOW} --lam 0.8",
    "thinning --k 3 --policy random --lam 0.8",
    "thinning --k 3 --policy random --weights 1,2,3 --resequence --speeds 1,2,3 --lam 1.5",
    "hybrid --k 6 --groups 2 --lam 0.8",
    "hybrid --k 6 --groups 3 --tasks 5 --speeds 1,2,3,1,2,3 --lam 0.8",
    "sq-multiserver --k 3 --lam 2.7",
    "sq-multiserver --k 3 --tasks 2 --overhead 0.1 --lam 1.2",
    "sq-multiserver --k 70 --lam 90",
    f"sq-multiserver --k 3 --tasks 2 --speeds 1,2,0.5 --overhead 0.1 {SLOW} --lam 1.2",
    "sq-forkjoin --k 4 --lam 0.9",
    "sq-forkjoin --k 8 --lam 0.9",
    "sq-forkjoin --k 2 --tasks 5 --lam 0.35",
    "sq-forkjoin --k 30 --tasks 11 --lam 2.6",
    "sq-forkjoin --k 12 --tasks 19 --lam 0.6",
    "sq-forkjoin --k 4 --tasks 9 --l 7 --overhead 0.1 --lam 0.35",
    "sq-forkjoin --k 70 --tasks 30 --l 20 --lam 2.2",
    f"sq-forkjoin --k 5 --tasks 3 --speeds 1,2,3,0.5,1 {SLOW} --lam 2",
    "multistage --k 3 --h 3 --same-times --speeds 1,2,1 --overhead 0.1 --lam 0.7",
    "multistage --k 2 --h 3 --same-times --stage splitmerge --tasks 5 --lam 0.25",
    "multistage --k 3 --h 2 --same-times --stage replication --lam 2",
]


def by_reference(system, arrivals, times, routes, pace):
    now = list(arrivals)
    for _ in range(system.model.tiers):
        jobs = [
            reference.Job(n, now[n], [(list(times[n]), [])], int(routes[n]), list(pace[n]))
            for n in range(len(now))
        ]
        started, now = reference.serve(system, jobs)
    return np.array(now) - arrivals, np.array(started) - arrivals


@pytest.mark.parametrize("arguments", CASES)
def test_kernels_follow_the_reference(arguments):
    system = scenario_of(arguments).build()
    rows = 50
    blocks = 8 if system.k < 50 else 3
    count = 20
    stream = 17
    unit = time_unit(system.model)
    streams = Streams(system.model, np.random.SeedSequence(1), rows, count)
    block = streams.block
    serve = streams.program_of([], [])
    seen = []
    for _ in range(blocks):
        streams.perform([*streams.arrivals, *streams.draws])
        pace = block.slowdowns if len(block.slowdowns) else np.ones((rows, system.k, count))
        given = [
            part[..., stream].copy() for part in (block.gaps, streams.times, block.routes, pace)
        ]
        serve.run()
        seen.append([*given, block.sojourn[:, stream].copy(), block.waiting[:, stream].copy()])
    gaps, times, routes, pace, sojourn, waiting = map(np.concatenate, zip(*seen, strict=True))
    arrivals, times = unit * np.cumsum(gaps), unit * times

    expected = by_reference(system, arrivals, times, routes, pace)
    assert expected[1].max() > 0
    np.testing.assert_allclose(unit * np.array([sojourn, waiting]), expected, atol=1e-9)

    graph, count = drawn_graph(system.model), len(gaps)
    batch = batch_of(np.zeros(count, np.int64), unit * gaps, routes.astype(np.int64), graph)
    slowdowns = np.repeat(pace[:, None], system.model.tiers, axis=1)
    batch = with_times(batch, system.model, [times.reshape(count, system.tasks, -1)], slowdowns)
    delays = EventLoop(system.model, graph, np.random.SeedSequence(1)).run(batch, drain=True)
    np.testing.assert_allclose(delays, expected, atol=1e-9)


def test_stages_draw_their_own_times():
    system = model("multistage", k=2, h=2, lam=1e-9)
    streams = Streams(system.model, np.random.SeedSequence(2), 500, 64)
    streams.program().run()
    first, second = streams.block.waiting, streams.block.sojourn - streams.block.waiting
    np.testing.assert_allclose(second, streams.times.max(axis=1), atol=1e-9)
    # Nothing queues, so the first tier takes the longer of two exponential times: 1 + 1/2.
    assert first.mean() == pytest.approx(1.5, rel=0.02)
    assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < 0.02


def staged_jobs(rng, count):
    return [
        [
            (
                list(rng.exponential(1, rng.integers(1, 7))),
                [p for p in range(s) if rng.random() < 0.6],
            )
            for s in range(rng.integers(1, 5))
        ]
        for _ in range(count)
    ]


def trace_model(system, jobs, arrivals, **options):
    stages = [stage for job in jobs for stage in job]
    first_stage = np.cumsum([0, *map(len, jobs)])
    edges = [
        (base + parent, base + child)
        for base, job in zip(first_stage, jobs, strict=False)
        for child, (_, parents) in enumerate(job)
        for parent in parents
    ]
    sizes = np.array([len(times) for times, _ in stages])
    durations = np.array([time for times, _ in stages for time in times])
    graph = JobGraph(first_stage, stages_with(sizes), edge_rows(edges), durations)
    recorded = Jobs(graph=graph, arrivals=arrivals, measured=np.full(len(jobs), np.nan))
    workload = Workload(path="t", description="", durations=recorded.durations, jobs=recorded)
    return Scenario.parse(system, {"trace": "t", **options}, lambda *_: workload).build()


@pytest.mark.parametrize(
    "system", ["forkjoin", "splitmerge", "thinning", "hybrid", "sq-multiserver", "sq-forkjoin"]
)
def test_replay_of_staged_jobs_follows_the_reference(system):
    rng = np.random.default_rng(3)
    jobs, arrivals = staged_jobs(rng, 150), np.cumsum(rng.exponential(5, 150))
    built = trace_model(system, jobs, arrivals, k=4, overhead=0.05, speeds="1,2,1,0.7")
    faster = arrivals / 2
    listed = [
        reference.Job(n, faster[n], job, n % built.model.routing.groups)
        for n, job in enumerate(jobs)
    ]
    _, departures = reference.serve(built, listed)
    np.testing.assert_allclose(replay_sojourns(built, 2), departures - faster, atol=1e-9)


@pytest.mark.parametrize("arguments", [*CASES[::2], "multistage --k 2 --h 3 --lam 0.7"])
def test_path_is_a_possible_schedule(arguments):
    system = scenario_of(arguments).build()
    path = task_path(system, 30, seed=4).path
    assert path == task_path(system, 30, seed=4).path
    assert {record.job for record in path} == set(range(1, 31))
    free, finishes, left = {}, {}, {}
    for record in sorted(path, key=lambda record: record.start):
        assert record.arrival <= record.start <= record.finish
        assert record.start >= free.get((record.stage, record.server), 0) - 1e-12
        free[record.stage, record.server] = record.finish
        finishes.setdefault((record.job, record.stage), []).append(record.finish)
        left[record.job, record.stage] = record.departure
        assert record.arrival == left.get((record.job, record.stage - 1), record.arrival)
    for key, times in finishes.items():
        done = sorted(times)[(system.model.join.needed or len(times)) - 1]
        assert left[key] == done or (system.model.join.resequence and left[key] > done)
