"""Reports and errors of the studies tell a newcomer what they rest on, and what to type."""

import re
from dataclasses import replace

import pytest

import fjtui
from fjtui.engine.studies.point import Reading
from fjtui.render.compare_view import compare_table
from tests.cli.running import fj
from tests.conftest import ROOT

SERVICE = "fanout --shards 4 --threads unlimited --percentile 99"


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize(
    ("system", "choices"),
    [("forkjoin", {"lam", "mu", "k"}), ("single", {"lam", "mu"})],
)
def test_a_plan_offers_only_what_its_system_can_solve_for(system, choices):
    error = fj(f"plan {system} --slo 30").err
    assert set(re.findall(r"\b(lam|mu|k|replicas|threads|shards|hedge)\b", error)) == choices


def test_a_plan_for_a_service_offers_the_hedge():
    assert "hedge" in fj("plan fanout --slo 30").err


@pytest.mark.parametrize("explain", ["", "--explain"])
@pytest.mark.parametrize(
    "study",
    ["plan forkjoin --k 8 --slo 30 --solve lam", "sweep forkjoin --k 8 --over lam=0.3,0.5"],
)
def test_a_proven_study_assumes_what_its_bound_does(study, explain):
    (assumption,) = re.findall(r"Assumes [^.]+\.", fj("bound forkjoin --k 8 --lam 0.5").out)
    assert words(fj(f"{study} {explain}").out).count(assumption) == 1
    assert "assumes" not in fj(f"{study} --json").out


def test_servers_given_to_a_plan_for_servers_may_be_the_tasks():
    assert "--tasks" in fj("plan sq-forkjoin --k 32 --lam 0.5 --slo 30 --solve k").err


@pytest.mark.parametrize(
    ("level", "mend"), [("--percentile 99", "lower --percentile"), ("--eps 0.01", "or --eps")]
)
def test_a_target_out_of_reach_names_the_option_that_was_given(level, mend):
    assert mend in words(fj(f"plan forkjoin --k 8 --slo 1 {level} --solve lam").err)


def test_a_hedge_that_copies_every_task_is_set_beside_a_cheaper_one():
    report = words(fj(f"compare {SERVICE} --task-time 10ms --jobs 2e4 --seed 1").out)
    assert "Hedge 0 copies every task at once. With 2 replicas + hedge p95" in report
    assert "Assumes independent task times" in report
    # A hedge at p95 copies one task in twenty.
    (share,) = re.findall(r"extra copies are only ([\d.]+)%", report)
    assert float(share) == pytest.approx(5, abs=0.5)


@pytest.mark.parametrize(("resolved", "opening"), [(1, "Too few jobs"), (2, "Best:")])
def test_a_comparison_names_no_winner_if_most_rows_lack_a_figure(resolved, opening):
    result = fjtui.compare(k=2, lam=0.3, percentile=99, by="bound")
    rows = []
    for rank, row in enumerate(result.rows[:3], 1):
        if rank <= resolved:
            quantile = Reading(sim=10 * rank, ci=(9 * rank, 11 * rank))
            rows.append(replace(row, method="plain", rank=rank, quantile=quantile))
        else:
            rows.append(replace(row, method="plain", rank=None, quantile=Reading()))
    report = compare_table(replace(result, rows=tuple(rows), ranked_by="sim", seed=1))
    assert report.answer[0].plain.startswith(opening)


def test_the_step_after_a_comparison_keeps_the_shards():
    report = fj(f"compare {SERVICE} --trace examples/metrics.txt --jobs 2e4 --seed 1").out
    _, command = words(report.replace("\\\n", "")).split("first row: fj ")
    assert "--shards 4" in command
    assert "--k" not in command
    assert "4 shards × 2 replicas" in fj(command).out


def test_no_step_leads_to_a_change_that_does_not_help():
    hedged = f"{SERVICE} --replicas 2 --hedge 0 --trace examples/metrics.txt"
    report = fj(f"compare {hedged} --jobs 2e4 --seed 1").out
    assert report.startswith("No one change clearly lowers")
    assert "fj sim" not in report


@pytest.mark.slow
def test_a_comparison_that_is_too_short_suggests_a_longer_one():
    out = fj(f"compare --config {ROOT}/examples/travel.toml --jobs 300 --seed 1").out
    assert "Rank them from a longer run" in out
    assert words(out).endswith("--jobs 3000")


def test_a_plan_for_shards_says_that_it_drops_a_files_tasks():
    outcome = fj(f"plan --config {ROOT}/examples/service.toml --slo 150ms --solve shards")
    assert "each request ask every shard" in outcome.err
