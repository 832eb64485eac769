import csv
import io

import pytest

from fjtui.engine.systems import SERVER_SYSTEMS
from tests.cli.running import fj

# Corollary 1 bounds its quantile by ln(k (mu / lam) / eps) / (mu − lam) = 33.1762 at eps = 1e-6.
BOUND = "bound forkjoin --k 8 --lam 0.5"


def test_the_table_says_what_the_number_means_and_assumes():
    code, out, err = fj(f"{BOUND} --tau 10 --explain")
    assert (code, err) == (0, "")
    for part in ("33.18", "1 job in 1,000,000", "p99.9999", "P[> 10]", "Corollary 1", "Assumes"):
        assert part in out


@pytest.mark.parametrize("system", SERVER_SYSTEMS)
def test_every_system_fits_80_columns(system):
    k = SERVER_SYSTEMS[system].default_k or 4
    code, out, _ = fj(f"bound {system} --k {k} --utilization 0.5 --task-time 40ms --tau 1s --plot")
    assert code == 0
    assert max(map(len, out.splitlines())) <= 80
    axis = "P[latency > t]" if system == "fanout" else "P[sojourn > t]"
    assert axis in out
    assert "…" not in out.partition(axis)[0]


def test_the_exact_result_stands_beside_the_bound():
    # M|M|1: ln(10⁶) / (1 − 0.5) and a mean of 2.
    rows = [line.split() for line in fj("bound single --lam 0.5").out.splitlines()]
    assert rows[0][:4] == ["p99.9999", "is", "27.63", "(exact):"]
    # Theorem 1 adds 2·ln 2 to each: 29.017 and 3.3863, which are rounded up.
    assert ["Sojourn", "time", "27.63", "2", "29.02", "3.387"] in rows


def test_all_formats_hold_the_same_number():
    result = fj(f"{BOUND} --json").json
    assert result.keys() >= {"system", "model", "utilization", "eps", "sojourn", "waiting"}
    quantile = result["sojourn"]["quantile"]
    assert quantile == pytest.approx(33.1762, abs=1e-4)
    assert float(fj(f"{BOUND} --get sojourn.quantile").out) == quantile
    for format, delimiter in (("csv", ","), ("tsv", "\t")):
        text = io.StringIO(fj(f"{BOUND} --format {format}").out)
        [row] = csv.DictReader(text, delimiter=delimiter)
        assert float(row["sojourn.quantile"]) == quantile


def test_units_are_readable_in_tables_and_seconds_in_json():
    line = "bound forkjoin --k 8 --lam 50/s --task-time 10ms"
    # This is the system of `BOUND`, with a unit of time of 10 ms.
    assert "331.8 ms" in fj(line).out
    assert fj(f"{line} --json").json["sojourn"]["quantile"] == pytest.approx(0.331762, 1e-5)


def test_the_target_sets_the_exit_code():
    met, missed = fj(f"{BOUND} --slo 34"), fj(f"{BOUND} --slo 20")
    assert (met.code, missed.code) == (0, 1)
    assert "so the target of 34 is met" in met.out
    assert "The target of 20 at p99.9999 is NOT met" in missed.out


def test_a_chart_stays_out_of_json():
    outcome = fj(f"{BOUND} --json --plot")
    assert outcome.json["system"] == "forkjoin"
    assert "P[sojourn > t]" in outcome.err


def test_save_writes_a_picture(tmp_path):
    pytest.importorskip("matplotlib")
    assert fj(f"{BOUND} --save {tmp_path}/tail.svg").code == 0
    assert "P[sojourn &gt; t]" in (tmp_path / "tail.svg").read_text()


def test_a_file_name_is_no_markup_and_warnings_go_aside(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "[red].csv").write_text("duration\n1\n2\noops\n1\n")
    code, out, err = fj("bound single --lam 0.5 --service empirical:file=[red].csv --skip-bad-rows")
    assert code == 0
    assert "[red].csv" in out
    assert err.startswith("fj: warning: ")
