import re

import pytest

from tests.cli.running import fj


def guaranteed(arguments):
    return fj(f"bound {arguments} --json").json["sojourn"]["refined"]["quantile"]


def test_the_highest_rate_just_meets_the_target():
    answer = fj("plan forkjoin --k 8 --slo 30 --eps 1e-6 --solve lam --json").json
    assert {"solve", "value", "by", "slo", "eps", "quantile", "model"} <= answer.keys()
    assert (answer["by"], answer["model"]["lam"]) == ("bound", answer["value"])
    assert guaranteed(f"forkjoin --k 8 --lam {answer['value']}") == pytest.approx(30)
    assert guaranteed(f"forkjoin --k 8 --lam {1.01 * answer['value']}") > 30


def test_the_fewest_servers():
    k = int(fj("plan sq-multiserver --lam 20 --slo 8 --eps 1e-3 --solve k --get value").out)
    gate = "bound sq-multiserver --lam 20 --slo 8 --eps 1e-3 --k"
    assert fj(f"{gate} {k}").code == 0
    assert fj(f"{gate} {k - 1}").code in (1, 3)


@pytest.mark.parametrize(
    ("given", "solve", "pattern", "flag"),
    [
        ("--task-time 40ms --slo 2s", "lam", r"lam = (\S+)", "--lam"),
        ("--task-time 3min --slo 2h", "lam", r"lam = (\S+)", "--lam"),
        ("--task-time 30us --slo 1ms", "lam", r"lam = (\S+)", "--lam"),
        ("--lam 120/min --slo 2s", "mu", r"mu = (\S+)", "--mu"),
        ("--lam 120/min --slo 2s", "mu", r"may take (.+) on average", "--task-time"),
    ],
)
def test_the_printed_answer_can_be_typed_back_and_meets_the_target(given, solve, pattern, flag):
    printed = re.search(pattern, fj(f"plan forkjoin --k 8 {given} --solve {solve}").out)[1]
    assert fj(f"bound forkjoin --k 8 {given} {flag} '{printed}'").code == 0


def test_a_target_that_an_idle_system_misses_exits_3():
    code, out, err = fj("plan forkjoin --k 8 --slo 5 --solve lam")
    assert (code, out) == (3, "")
    assert "idle" in err
    assert "15.9" in err  # ln(8/eps)


def test_a_file_may_hold_what_a_flag_may_not(tmp_path):
    whole = tmp_path / "whole.toml"
    fj(f"bound sq-forkjoin --k 8 --utilization 0.5 --slo 20 --save-config {whole}")
    model = fj(f"plan --config {whole} --solve k --json").json["model"]
    assert (model["tasks"], model["lam"]) == (8, 0.5)
    assert "contradicts --solve k" in fj(f"plan --config {whole} --solve k --k 3").err
    assert "--solve is missing" in fj(f"plan --config {whole}").err


def test_the_chart_marks_the_target():
    assert "target: 30" in fj("plan forkjoin --k 8 --slo 30 --solve lam --plot").out
