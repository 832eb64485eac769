import csv
import signal
import subprocess
import sys

import numpy as np
import pytest

from tests.cli.running import fj

FJ = (sys.executable, "-c", "from fjtui.cli import main; raise SystemExit(main())")
GROWTH = "sweep forkjoin --lam 0.5 --over k=1,2,4,8,16 --sim --seed 1"


def started(arguments):
    return subprocess.Popen(
        [*FJ, *arguments.split()], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


def test_fork_join_grows_with_ln_k():
    rows = list(csv.DictReader(fj(f"{GROWTH} --jobs 2e6 --format csv").out.splitlines()))
    for column in ("quantile_bound", "quantile_sim"):
        slope = np.polyfit(np.log([1, 2, 4, 8, 16]), [float(row[column]) for row in rows], 1)[0]
        assert slope == pytest.approx(2, rel=0.1)  # 1 / (mu − lam)
    out = fj(f"{GROWTH} --jobs 1e5 --plot").out
    assert "95% interval" in out
    assert max(map(len, out.splitlines())) <= 80


def test_rows_have_the_same_columns_with_or_without_an_answer():
    out = fj("sweep single --over lam=1.5,0.5 --tau 3 --slo 40 --format csv").out
    unstable, stable = csv.DictReader(out.splitlines())
    assert (unstable["quantile_bound"], unstable["slo_met"]) == ("", "false")
    assert "unstable" in unstable["reason"]
    # M|M|1: P[sojourn > 3] = exp(−(1 − 0.5) · 3).
    assert float(stable["tail_exact"]) == pytest.approx(np.exp(-1.5))
    assert (stable["reason"], stable["slo_met"]) == ("", "true")


def test_the_table_names_the_best_task_size_in_units():
    out = fj("sweep sq-forkjoin --k 8 --lam 4 --work 1s --overhead 6ms --over tasks=8:256:x2").out
    assert "It is lowest at tasks=16, with " in out
    assert "unstable" in out
    assert "6 ms of overhead" in out


def test_a_second_parameter_makes_one_curve_for_each_value():
    out = fj("sweep forkjoin --over lam=0.1:0.9:0.2 --over k=2,8 --plot").out
    assert "A k=2   B k=8" in out


def test_a_saved_sweep_runs_again(tmp_path):
    first = fj(
        f"sweep forkjoin --over lam=0.2,0.4 --over k=2 --json --save-config {tmp_path}/s.toml"
    )
    assert fj(f"sweep --config {tmp_path}/s.toml --json").json == first.json


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("", 2, "--over is missing"),
        ("--over k", 2, "k=1,2,4,8"),
        ("--over k=1 --over mu=1 --over eps=0.1", 2, "once or twice"),
        ("--over k=1 --jobs 10", 2, "no --sim"),
        (
            "--over k=1,2 --service pareto --slowdowns slower=9,length=2,every=999",
            3,
            "no point has an answer",
        ),
    ],
)
def test_faults_get_one_line(arguments, code, message):
    outcome = fj(f"sweep forkjoin --lam 0.5 {arguments}")
    assert (outcome.code, outcome.err.count("\n")) == (code, 1)
    assert message in outcome.err


def test_a_reader_that_leaves_ends_the_sweep_cleanly():
    with started("sweep single --over lam=0.00001:0.99:0.00001 --format csv") as process:
        assert process.stdout.readline().startswith("system,lam")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 0)


def test_rows_stream_and_ctrl_c_keeps_them():
    with started("sweep single --lam 0.5 --over jobs=1e5,1e13 --sim --format csv") as process:
        _, row = process.stdout.readline(), process.stdout.readline()
        process.send_signal(signal.SIGINT)
        rest, err = process.communicate(timeout=60)
    assert row.startswith("single,100000,")
    assert (rest, process.returncode) == ("", 130)
    assert "interrupted" in err


def test_a_sweep_without_any_bound_points_to_its_own_flag():
    code, _, err = fj("sweep multistage --k 2 --same-times --service lognormal --over lam=2,0.5")
    assert code == 3
    assert "at lam=0.5, lognormal" in err
    assert err.endswith("use --sim\n")
