"""Replays of Spark logs, against times worked out by hand and against a model of Spark."""

import numpy as np
import pytest

from fjtui.engine.errors import NoAnswerError
from fjtui.engine.studies.replay import replay
from fjtui.traces.reader import read_workload
from tests.spark_model import client, log_of, random_job
from tests.traces.logs import (
    T0,
    event,
    executor,
    job_end,
    job_start,
    log,
    removed,
    submitted,
    task,
)
from tests.workloads import scenario_on


@pytest.fixture
def replayed(tmp_path):
    def run(content, speedup=None, pacing=None, **options):
        (tmp_path / "log").write_bytes(content)
        return replay(scenario_on(read_workload(str(tmp_path / "log")), **options), speedup, pacing)

    return run


def one_job(end, *events, **settings):
    return log(job_start(0, 0, {0: []}), *events, job_end(0, end), settings=settings or None)


def errors(replayed, program, recorded, other):
    ours = replayed(log_of(program, recorded), k=other)
    real = replayed(log_of(program, other)).measured
    assert ours.pacing == "closed"
    return ours.replayed.makespan / real.makespan - 1, ours.replayed.mean / real.mean - 1


@pytest.mark.parametrize(("recorded", "other"), [(16, 2), (2, 16), (5, 7)])
def test_other_sizes_are_predicted(replayed, recorded, other):
    rng = np.random.default_rng(recorded)
    assert errors(replayed, client(rng, 12), recorded, other) == pytest.approx((0, 0), abs=1e-9)
    clients = [tuple(client(rng, 8) for _ in range(3))]
    assert errors(replayed, clients, recorded, other) == pytest.approx((0, 0), abs=0.1)
    # With equal pauses it is clear whose each job is, though the jobs come in another order.
    clients = [tuple([step for _ in range(6) for step in (50, random_job(rng))] for _ in range(3))]
    assert errors(replayed, clients, recorded, other) == pytest.approx((0, 0), abs=1e-9)
    phases = []
    for _ in range(6):
        phases += [20, tuple([n, random_job(rng)] for n in range(3)), 30, random_job(rng)]
    assert errors(replayed, phases, recorded, other) == pytest.approx((0, 0), abs=0.05)


def test_the_order_of_events_does_not_matter(replayed):
    rng = np.random.default_rng(1)
    lines = log_of([tuple(client(rng, 4) for _ in range(2))], 4).splitlines(keepends=True)
    straight = replayed(b"".join(lines), k=3).replayed
    rng.shuffle(lines)
    assert replayed(b"".join(lines), k=3).replayed == straight


def test_driver_time_holds_no_slot_and_does_not_shrink(replayed):
    first = task(0, 1000, 2000), task(0, 1000, 2000)
    second = job_start(1, 5000, {1: []}), task(1, 5000, 6000), job_end(1, 6000)
    result = replayed(one_job(2500, *first, *second), k=1)
    assert (result.replayed.makespan, result.replayed.longest) == pytest.approx((7, 3.5))
    assert result.run_time.to_dict() == pytest.approx(
        {"driver": 4, "critical_path": 2, "waiting_for_slots": 1, "waiting_for_jobs": 0}
    )
    assert result.error.to_dict() == pytest.approx({"makespan": 0, "mean": 0}, abs=1e-9)
    opened = replayed(one_job(2500, *first, *second), k=1, pacing="open")
    assert (opened.pacing, opened.replayed.makespan) == ("open", pytest.approx(6))


def test_a_slot_is_free_before_its_task_is_stamped(replayed):
    runs = (task(0, at, at + 1100, Executor_ID="a") for at in (0, 1000, 2000))
    content = one_job(3100, executor("a", 1), *runs)
    assert replayed(content).replayed.mean == pytest.approx(3.1)
    assert replayed(content, k=3).replayed.mean == pytest.approx(1.1)


LOST = (
    *(executor("a", 1), executor("b", 1), removed("b", 5000)),
    task(0, 0, 10_000, Index=0, Executor_ID="a"),
    task(0, 0, 5000, "ExecutorLostFailure", Index=1, Executor_ID="b"),
    task(0, 10_000, 20_000, Index=1, Executor_ID="a"),
)


@pytest.mark.parametrize(("k", "seconds"), [(2, 20), (1, 25), (4, 15)])
def test_a_retry_follows_its_failure_on_the_executors_that_are_left(replayed, k, seconds):
    assert replayed(one_job(20_000, *LOST), k=k).replayed.mean == pytest.approx(seconds)


def test_an_elastic_cluster_grows_when_its_backlog_begins(replayed):
    events = [executor("a", 1, -1), executor("b", 1, 11_000), removed("b", 90_000)]
    events += [job_start(0, 0, {0: []}), task(0, 0, 10_000, Executor_ID="a"), job_end(0, 10_000)]
    events += [job_start(1, 10_000, {1: []}), job_end(1, 15_000)]
    events += [task(1, 10_000, 14_000, Executor_ID="a"), task(1, 11_000, 15_000, Executor_ID="b")]
    content = log(*events, settings={"spark.dynamicAllocation.enabled": "true"})
    assert replayed(content).replayed.makespan == pytest.approx(15)
    # With tasks half as long, job 1 begins at 5 s and has its second executor at 6 s.
    assert replayed(content, task_time=3).replayed.makespan == pytest.approx(8)


@pytest.mark.parametrize(("reason", "finish"), [("Success", 20_000), ("TaskKilled", 10_010)])
def test_the_first_copy_counts_and_the_straggler_keeps_its_slot(replayed, reason, finish):
    copies = task(0, 0, finish, reason, Index=0), task(0, 9000, 10_000, Index=0, Speculative=True)
    later = job_start(1, 10_000, {1: []}), task(1, 10_000, 11_000), job_end(1, 11_000)
    content = one_job(10_000, *copies, *later)
    assert replayed(content).replayed.mean == pytest.approx(5.5)
    assert replayed(content, k=1).replayed.makespan == pytest.approx(finish / 1000 + 2)


def test_a_stage_that_fails_to_fetch_waits_for_its_parent_again(replayed):
    content = log(
        *(job_start(0, 0, {0: [], 1: [0]}), task(0, 0, 1000), task(1, 1000, 3000, "FetchFailed")),
        *(task(0, 3200, 4200, attempt=1), task(1, 4200, 5200, attempt=1), job_end(0, 5200)),
    )
    parts = replayed(content, k=9).run_time
    assert (parts.critical_path, parts.driver) == pytest.approx((5, 0.2))


def test_a_failed_job_takes_its_time_but_is_not_reported(replayed):
    failed = job_start(0, 0, {0: []}), task(0, 0, 1000), task(0, 0, 1000, "ExceptionFailure")
    later = job_start(1, 1000, {1: []}), task(1, 1000, 2000), job_end(1, 2000)
    result = replayed(log(*failed, job_end(0, 1000, "JobFailed"), *later), k=1)
    assert (result.jobs, result.replayed.mean, result.replayed.makespan) == pytest.approx((1, 1, 3))


def test_a_shared_stage_runs_once_and_the_lower_job_id_goes_first(replayed):
    starts = job_start(1, 0, {0: [], 2: [0]}), job_start(0, 1, {0: [], 1: [0]})
    runs = task(0, 0, 4000), task(1, 4000, 5000), task(2, 4000, 7000)
    result = replayed(log(*starts, *runs, job_end(0, 5000), job_end(1, 7000)), k=1).replayed
    assert (result.longest, result.mean) == pytest.approx((8, (8 + 4.999) / 2))


def test_a_barrier_stage_needs_all_its_slots(replayed):
    barrier = submitted(0, RDD_Info=[{"Barrier": True}])
    content = one_job(1000, barrier, task(0, 0, 1000), task(0, 0, 500))
    assert replayed(content).replayed.mean == pytest.approx(1)
    with pytest.raises(NoAnswerError, match="give --k 2 or more"):
        replayed(content, k=1)


def test_a_straggler_is_named_with_what_even_tasks_would_save(replayed):
    runs = task(0, 0, 9000), *(task(0, at, at + 1000) for at in (0, 1000, 2000))
    (found,) = replayed(one_job(9000, *runs)).stragglers
    expected = {"stage": 0, "job": 0, "tasks": 4, "longest": 9, "mean": 3, "saving": 3}
    assert found.to_dict() == pytest.approx(expected)


def stream(kind, slots):
    """Ten batches of four tasks of 0.6 s, with a trigger every 2 s and 0.1 s for planning."""
    events, end = [], 0
    for batch in range(10):
        began = max(2000 * batch, end)
        runs = [began + 100 + 600 * (n // slots) for n in range(4)]
        end = runs[-1] + 600
        names = {"sql.streaming.queryId": "q", "streaming.sql.batchId": str(batch)}
        if kind == "dstream":
            names = {"spark.streaming.internal.batchTime": str(T0 + 2000 * batch)}
        events += [job_start(batch, began + 100, {batch: []}, **names), job_end(batch, end)]
        events += [task(batch, at, at + 600) for at in runs]
        if kind == "reported":
            stamp = f"{np.datetime64(T0 + began, 'ms')}Z"
            report = {"id": "q", "batchId": batch, "timestamp": stamp}
            report["durationMs"] = {"triggerExecution": end - began}
            name = "org.apache.spark.sql.streaming.StreamingQueryListener$QueryProgressEvent"
            events.append(event("", progress=report) | {"Event": name})
    return log(*events, settings={"spark.master": f"local[{slots}]"})


@pytest.mark.parametrize("kind", ["reported", "bare", "dstream"])
@pytest.mark.parametrize("k", [1, 2])
def test_a_micro_batch_waits_for_its_trigger_and_the_last_batch(replayed, kind, k):
    ours, real = replayed(stream(kind, 4), k=k), replayed(stream(kind, k)).measured
    assert (ours.replayed.makespan, ours.replayed.mean) == pytest.approx((real.makespan, real.mean))
    assert any("9 of 9 micro-batches start after" in note for note in ours.notes) == (k == 1)


def test_real_runs_predict_each_other(shared):
    for name, tolerance in (("serial", 0.04), ("three-clients", 0.08)):
        folder = shared / "data/spark-sizes"
        runs = {k: read_workload(str(folder / f"{name}-k{k}.zstd")) for k in (2, 4, 8, 16)}
        for k, real in runs.items():
            expected = real.jobs.submissions.makespan, real.mean_job_seconds
            for recorded in runs.values():
                ours = replay(scenario_on(recorded, k=k)).replayed
                assert (ours.makespan, ours.mean) == pytest.approx(expected, rel=tolerance)
