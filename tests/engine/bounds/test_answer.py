"""What an answer says, and when there is none."""

import json

import pytest

from fjtui.engine.errors import InputError, NoBoundError, UnstableError
from tests.engine.bounds.answers import bound_of, tails_of


def test_an_unstable_system():
    with pytest.raises(UnstableError, match=r"utilization 1\.359.*below 0\.3679"):
        bound_of("splitmerge --k 8 --lam 0.5")


@pytest.mark.parametrize("law", ["lognormal", "pareto", "weibull:shape=0.9"])
@pytest.mark.parametrize("system", ["forkjoin", "splitmerge", "replication", "sq-forkjoin"])
def test_heavy_tails_have_a_bound_as_service_and_as_arrivals(system, law):
    theorem = tails_of(f"{system} --k 4 --utilization 0.5 --service {law}").theorem
    assert "beyond the paper" in theorem.source
    assert 0 < theorem.quantile(1e-3) < 1000
    assert tails_of(f"{system} --k 4 --utilization 0.5 --arrival {law}").best.quantile(1e-3) > 0


def test_heavy_tails_have_no_bound_if_tasks_keep_their_times_over_several_stages():
    with pytest.raises(NoBoundError, match=r"heavy tail.*several stages with --same-times.*fj sim"):
        tails_of("multistage --k 4 --lam 0.5 --service lognormal --same-times")


def test_a_service_bucket_gives_a_heavy_tail_the_papers_bound():
    result = bound_of("single --lam 0.5 --service pareto --service-bucket sigma=4,rho=1.5")
    assert 5.5 < result.sojourn.refined.quantile < result.sojourn.quantile < 60


def test_both_buckets_give_a_worst_case():
    buckets = "--arrival-bucket rate=0.5,burst=3 --service-bucket sigma=4,rho=1.5"
    result = bound_of(f"forkjoin --k 4 --lam 0.4 {buckets} --eps 1e-300")
    assert result.sojourn.quantile == pytest.approx(2 / 0.5 + 4 + 1.5)


@pytest.mark.parametrize(
    "option",
    [
        "--general",
        "--bursts faster=3,length=5,every=50",
        "--slowdowns slower=2,length=5,every=50",
        "--arrival-bucket rate=0.8,burst=5",
        "--service-bucket sigma=4,rho=1.5",
    ],
)
def test_correlated_input_takes_the_general_form(option):
    assert bound_of(f"forkjoin --k 4 --lam 0.5 {option}").sojourn.source == "Corollary 1, G|G"


def test_the_slo_is_judged_by_the_refined_bound():
    met = [bound_of(f"forkjoin --k 8 --lam 0.5 --slo {slo}").slo_met for slo in (31, 32)]
    assert met == [False, True]


def test_an_empirical_law_warns_beyond_its_data():
    arguments = "single --utilization 0.5 --service empirical:file=times"
    assert bound_of(f"{arguments} --eps 0.01").notes == ()
    assert "300 tasks measured are too few" in bound_of(f"{arguments} --eps 0.001").notes[0]


def test_an_estimated_utilization_is_noted():
    notes = bound_of("splitmerge --k 2 --tasks 8 --service erlang --utilization 0.5").notes
    assert "estimate" in notes[0]


def test_a_trace_is_bounded_as_resampled():
    assert "drawn independently" in bound_of("forkjoin --k 4 --trace jobs --eps 0.1").notes[0]


@pytest.mark.parametrize("system", ["forkjoin", "sq-forkjoin", "hybrid"])
def test_staged_jobs_have_no_bound_where_their_tasks_spread(system):
    with pytest.raises(NoBoundError, match="stages that wait for each other"):
        tails_of(f"{system} --k 4 --trace stages --utilization 0.5")


def test_a_far_tail_is_never_rounded_to_zero():
    assert tails_of("single --lam 0.5").theorem.probability(1e300) > 0


def test_the_answer_is_strict_json():
    text = json.dumps(bound_of("forkjoin --k 2 --lam 0.5 --tau 3").to_dict(), allow_nan=False)
    assert {"quantile", "mean", "tail", "source"} <= json.loads(text)["waiting"]["refined"].keys()


def test_an_unknown_delay():
    with pytest.raises(InputError, match="'sojourn' or 'waiting'"):
        tails_of("single --lam 0.5", delay="latency")


def test_a_load_that_only_the_worst_case_cannot_carry():
    with pytest.raises(NoBoundError, match="lower --lam, or use fj sim"):
        tails_of("splitmerge --k 4 --tasks 9 --service gamma:cv=1.5 --utilization 0.99")
