import numpy as np
import pytest

from fjtui.engine.errors import InputError
from fjtui.engine.options.groups import Question
from fjtui.engine.studies.replay import Delays, replay, too_few_jobs
from tests.workloads import scenario_on, workload_of

TWO_JOBS = workload_of([0, 1], [[4, 1], [2, 1]], measured=[4.5, np.nan], slots=2)


@pytest.mark.parametrize(
    ("system", "options", "sojourns"),
    [
        ("sq-forkjoin", {}, [4, 3]),
        ("sq-forkjoin", {"k": 4}, [4, 2]),
        ("sq-forkjoin", {"overhead": 1}, [5, 6]),
        ("sq-forkjoin", {"task_time": 1}, [2, 1.5]),
        ("forkjoin", {}, [4, 5]),
        ("single", {}, [5, 7]),
    ],
)
def test_jobs_worked_out_by_hand(system, options, sojourns):
    replayed = replay(scenario_on(TWO_JOBS, system, **options)).replayed
    assert (replayed.mean, replayed.longest) == pytest.approx((np.mean(sojourns), max(sojourns)))


def test_only_jobs_with_a_measured_time_count_as_measured():
    result = replay(scenario_on(TWO_JOBS))
    assert (result.jobs, result.measured.jobs, result.measured.mean) == (2, 1, 4.5)
    assert any("Only 1 of the 2 jobs" in note for note in result.notes)
    assert replay(scenario_on(workload_of([0, 1], [[1], [1]]), k=1)).to_dict()["measured"] is None


@pytest.mark.parametrize(
    ("options", "speedup"), [({}, 4), ({"lam": 2}, None), ({"utilization": 2}, None)]
)
def test_an_overloaded_trace_is_replayed_with_a_note(options, speedup):
    steady = workload_of(np.arange(100) * 2, np.ones((100, 1)), slots=1)
    result = replay(scenario_on(steady, **options), speedup)
    assert (result.speedup, result.utilization) == pytest.approx((4, 2))
    # The last job comes at 99·0.5 s, and ends when all 100 s of work are done.
    assert result.replayed.longest == pytest.approx(100 - 99 * 0.5)
    assert any("2 times as fast" in note for note in result.notes)


def test_the_measured_times_are_said_to_be_of_another_cluster():
    def noted(speedup=None, **options):
        return "recorded run" in " ".join(replay(scenario_on(TWO_JOBS, **options), speedup).notes)

    assert (noted(), noted(k=3), noted(2)) == (False, True, True)


def test_a_single_job_has_no_rate():
    # On two slots, the task of 3 s starts when that of 1 s ends.
    plain = replay(scenario_on(workload_of([0], [[1, 2, 3]], slots=2))).to_dict()
    assert (plain["replayed"]["mean"], plain["utilization"], plain["model"]["lam"]) == (
        4,
        None,
        None,
    )


@pytest.mark.parametrize(("eps", "quantile"), [(0.29, 71), (0.01, 99), (0.009, 100), (0.999, 1)])
def test_the_quantile_is_exceeded_by_a_share_eps_at_most(eps, quantile):
    delays = Delays.of(np.arange(100.0, 0, -1), Question(eps=eps, tau=90))
    assert (delays.quantile, delays.tail) == (quantile, 0.1)
    assert delays.curve.probability == pytest.approx((101 - delays.curve.tau) / 100)


def test_too_few_jobs_for_the_quantile_are_named():
    assert too_few_jobs(1000, 0.01) == []
    assert "takes 10,000; --percentile 99 has enough" in too_few_jobs(1200, 0.001)[0]
    assert "just the longest" in too_few_jobs(3, 0.01)[0]


@pytest.mark.parametrize(
    ("workload", "options", "speedup", "message"),
    [
        (workload_of(None, [[1]], slots=1), {}, None, "no times of arrival"),
        (workload_of([0, 1], [[1], [1]]), {}, None, "--k is missing"),
        (workload_of([0], [[1]], slots=1), {"lam": 1}, None, "all arrive at once"),
        (TWO_JOBS, {"arrival": "const"}, None, "--arrival does not apply"),
        (TWO_JOBS, {"lam": 1}, 2, "give only one"),
        (TWO_JOBS, {}, 0, "--speedup must be above 0"),
    ],
)
def test_what_cannot_be_replayed_is_refused(workload, options, speedup, message):
    with pytest.raises(InputError, match=message):
        replay(scenario_on(workload, **options), speedup)
