"""Several percentiles in one run."""

import csv
import io
import json
import math

import pytest

import fjtui
from tests.cli.running import fj

MODEL = "forkjoin --k 8 --lam 0.5"


def test_each_bound_is_the_one_that_its_percentile_has_alone():
    several = fj(f"bound {MODEL} --tau 9 --percentile p99.9,50,99%,50 --json").json
    alone = {p: fj(f"bound {MODEL} --tau 9 --percentile {p} --json").json for p in (50, 99, 99.9)}
    assert several.pop("percentiles") == [each | {"percentile": p} for p, each in alone.items()]
    assert several == alone[99.9]
    assert not {"percentile", "percentiles"} & several.keys()


def test_the_target_is_for_the_highest():
    # The exact quantiles are 1.39 and 9.21.
    code, out, _ = fj("bound single --lam 0.5 --percentile 50,99 --slo 8 --plot")
    assert code == 1
    assert out.startswith("p99 is 9.21 (exact), so the target of 8 is NOT met.")
    assert f"Sojourn time {2 * math.log(2):.3f} 9.21 " in " ".join(out.split())
    assert fj("bound single --lam 0.5 --percentile 50,99 --slo 9.3").code == 0


def test_one_simulation_gives_them_all():
    line = "sim single --lam 0.5 --jobs 1e6 --seed 1 --workers 1 --method plain --tau 3"
    several = fj(f"{line} --percentile 50,90,99 --json").json
    for each in several.pop("percentiles"):
        # M|M|1: the sojourn time is exponential, with the rate 1 − 0.5.
        assert each["sojourn"]["quantile"] == pytest.approx(-2 * math.log(each["eps"]), rel=0.03)
        assert each == {
            **fj(f"{line} --percentile {each['percentile']} --json").json,
            "percentile": each["percentile"],
        }
    assert several == fj(f"{line} --percentile 99 --json").json

    code, out, _ = fj(f"{line} --percentile 1e-7,50,99 --slo 8")
    assert (code, "target of 8 is NOT met" in out, "For p1e-07, the run is too short" in out) == (
        1,
        True,
        True,
    )
    assert fj(f"{line} --percentile 50,99 --get percentiles.0.eps").out == "0.5\n"
    assert "from 0 to 1" in fj(f"{line} --percentile 50,99 --get percentiles.2.eps").err


def test_a_replay_gives_each_from_the_same_run(tmp_path):
    # The jobs never meet, so their times are their tasks': 1 to 100.
    rows = "".join(f"{job},{1000 * job},{job}\n" for job in range(1, 101))
    (tmp_path / "a.csv").write_text("job,arrival,duration\n" + rows)
    line = f"replay single --trace {tmp_path}/a.csv --pacing open --percentile 50,90,99"
    found = csv.DictReader(io.StringIO(fj(f"{line} --format csv").out))
    assert [float(row["replayed.quantile"]) for row in found] == pytest.approx([50, 90, 99])
    assert "p90" in next(
        row for row in fj(f"{line} --plot").out.splitlines() if "90 s" in row or "1.5 min" in row
    )
    assert "--over takes one --percentile" in fj(f"{line} --over speedup=1,2").err


def test_csv_has_a_row_for_each():
    query = '{"id": "a", "system": "single", "lam": 0.5, "percentile": [50, 99]}'
    for line in ("bound single --lam 0.5 --percentile 50,99", "batch"):
        rows = list(csv.DictReader(io.StringIO(fj(f"{line} --format csv", query).out)))
        assert [(row["percentile"], row["eps"]) for row in rows] == [
            ("50.0", "0.5"),
            ("99.0", "0.01"),
        ]
    assert [row["id"] for row in rows] == ["a", "a"]


def test_files_batch_and_python_take_a_list(tmp_path):
    config = tmp_path / "a.toml"
    typed = fj(f"bound single --lam 0.5 --percentile 50,99 --json --save-config {config}").json
    assert fj(f"bound --config {config} --json").json == typed
    config.write_text('system = "single"\nlam = 0.5\npercentile = [50, "p99"]')
    assert fj(f"bound --config {config} --json --save-config {config}").json == typed
    assert fj(f"batch --config {config}", "{}").json == typed
    assert fj("batch single --lam 0.5", json.dumps({"percentile": "50,99"})).json == typed
    assert fjtui.bound("single", lam=0.5, percentile=(99, 50)).to_dict() == typed

    plan = fj(f"plan --config {config} --slo 20 --solve lam --get eps")
    assert (plan.code, plan.out) == (0, "0.01\n")
    assert "only the highest percentile, 99" in plan.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plan single --slo 9 --solve lam --percentile 50,99", "fj plan takes one"),
        ("compare --k 2 --lam 0.5 --percentile 50,99", "such as 99"),
        ("sweep single --over lam=0.1,0.2 --percentile 50,99", "--over percentile=50,99"),
        ("tui --percentile 50,99", "fj tui takes one"),
        (f"bound {MODEL} --percentile 50,", "not ''"),
        (f"bound {MODEL} --percentile 50,99,100", "below 100"),
        (f"bound {MODEL} --percentile {','.join(map(str, range(1, 23)))}", "1 to 20 values"),
    ],
)
def test_a_list_that_makes_no_sense_is_one_line(line, message):
    code, out, err = fj(line)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_rare_events_serve_the_percentiles_that_plain_jobs_cannot():
    result = fjtui.simulate("single", lam=0.5, percentile=[50, 99.9999, 99.99999999], seed=1)
    assert result.method == "rare"
    for each in result.percentiles:
        # M|M|1: the sojourn time is exponential, with the rate 1 − 0.5.
        assert each.sojourn.quantile == pytest.approx(-2 * math.log(each.eps), rel=0.02)
