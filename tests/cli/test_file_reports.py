"""Reports on files: the first line, the warnings that show, and the command that follows."""

import re

import numpy as np
import pytest

from tests.cli.running import fj
from tests.spark_model import log_of
from tests.traces.latency_files import jaeger, search


def flat(text):
    return " ".join(text.split())


def next_words(outcome):
    """The arguments of the one command of a report, which must be its end."""
    assert outcome.code == 0, outcome.err
    assert len(re.findall("^fj ", outcome.out, re.MULTILINE)) == 1
    _, _, command = outcome.out.partition("\nfj ")
    words = command.replace("\\\n", "").strip()
    assert "\n" not in words
    return flat(words)


@pytest.fixture
def log(tmp_path):
    """Six jobs in a row, each of eight tasks of 1 s, on one executor of four slots."""
    path = tmp_path / "log"
    path.write_bytes(log_of([100, [[1000] * 8]] * 6, 4))
    return path


@pytest.fixture
def cut_log(log):
    path = log.with_name("cut")
    lines = log.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(line for line in lines if b"ApplicationEnd" not in line))
    return path


def test_fit_leads_with_the_run_time_and_keeps_the_bounds_checks_for_explain(log):
    plain = fj(f"fit {log}").out
    # Each job takes two waves of 1 s, and five pauses of 0.1 s lie between the six jobs.
    opening = "Spark log: measured run time 12.5 s on 4 slots (1 executor); 6 jobs, 48 tasks."
    assert plain.startswith(opening)
    assert "Too few samples" not in plain
    assert "Too few samples" in fj(f"fit {log} --explain").out


def test_a_spark_log_leads_from_fit_over_sizes_to_a_plan_and_a_second_run(log):
    sizes = next_words(fj(f"fit {log}"))
    assert sizes == f"replay --trace {log} --over k=4,8,16"
    plan = next_words(fj(sizes))
    assert plan.startswith("plan ")
    planned = fj(plan)
    assert "--measured" in planned.out
    assert fj(next_words(planned)).code == 0


def test_a_stream_leads_to_a_plan_at_the_load_that_was_replayed(tmp_path):
    table = tmp_path / "tasks.csv"
    times = np.random.default_rng(1).exponential(1.5, 200)
    rows = (f"{job},{job},{time}\n" for job, time in enumerate(times))
    table.write_text("job,arrival_s,duration_s\n" + "".join(rows))
    sizes = next_words(fj(f"fit {table}"))
    plan = next_words(fj(f"{sizes} --speedup 2"))
    assert "--lam 2/s" in plan  # One job a second, twice as fast.
    assert fj(plan).code == 0


@pytest.mark.slow
def test_bare_times_lead_to_a_sweep_of_the_load(tmp_path):
    column = tmp_path / "times.txt"
    column.write_text("".join(f"{time}\n" for time in range(1, 101)))
    described = fj(f"fit {column}")
    assert described.out.startswith("One column: measured task time 50 s at p50 and 99 s at p99")
    assert fj(f"{next_words(described)} --jobs 2000").code == 0


def test_fit_shows_three_warnings_with_lost_data_first_and_counts_the_rest(tmp_path):
    # Two columns and the jobs are guessed, a row is lost, and there are too few samples.
    table = tmp_path / "log.csv"
    rows = "".join(f"{1.7e9 + second},{10 + second % 7}\n" for second in range(30))
    table.write_text(f"timestamp,latency_ms\n{rows}1700000040,oops\n")
    words = f"fit {table} --skip-bad-rows"
    _, out, err = fj(words)
    shown = re.findall(r"^(?:Warning|Note) +(.*)", out, re.MULTILINE)
    assert err == ""
    assert len(shown) == 3
    assert shown[0].startswith("Skipped 1 bad row")
    assert out.count("bad row") == 1
    assert "--explain shows 2 more warnings" in out
    assert len(re.findall(r"^(?:Warning|Note) ", fj(f"{words} --explain").out, re.MULTILINE)) == 5
    assert fj(f"{words} --json").err.count("fj: warning:") == 4


def test_a_harmless_warning_waits_for_explain_unless_a_program_reads(tmp_path):
    table = tmp_path / "tasks.csv"
    table.write_text("job,arrival_s,duration_s\n1,0,1\n# lunch\n2,5,1\n")
    words = f"replay sq-forkjoin {table} --k 1"
    assert fj(words).err == ""
    for flags in ("--explain", "--json", "--get jobs", "--format csv"):
        assert "skipped 1 comment" in fj(f"{words} {flags}").err


def test_a_warning_of_lost_data_always_shows_and_names_a_further_log(log, cut_log):
    assert "warning: the log has no end" in fj(f"replay {cut_log}").err
    assert f"warning: {cut_log}: the log has no end" in fj(f"replay {log} --measured {cut_log}").err


def test_equal_columns_are_one_and_a_part_of_zero_has_no_row(log):
    recorded = fj(f"replay {log}").out
    assert "Estimate = measured" in recorded
    assert "Measured on 4 slots (1 executor)" in fj(f"replay {log} --k 8").out
    assert "waiting for slots" in recorded
    assert "waiting for slots" not in fj(f"replay {log} --k 8 --partitions recorded").out


def test_pools_that_never_filled_matter_only_at_a_higher_load_and_are_named_once(tmp_path):
    one = tmp_path / "one.json"
    one.write_text(jaeger(search()))
    assert "never filled" not in flat(fj(f"replay {one}").out)
    two = tmp_path / "two.json"
    two.write_text(jaeger(search(1) + search(2)))
    assert flat(fj(f"replay {two} --over speedup=1,2 --explain").out).count("never filled") == 1


def test_a_list_of_tasks_counts_its_jobs_and_leads_to_the_replay(log):
    listed = fj(f"replay {log} --path 2")
    assert "first 2 jobs" in listed.out
    assert next_words(listed) == f"replay --trace {log}"


def test_a_replay_of_standard_input_suggests_no_command(log):
    outcome = fj("replay -", log.read_text())
    assert outcome.code == 0
    assert "\nfj " not in outcome.out


def test_the_next_command_comes_after_a_chart(log):
    plain = fj(f"replay {log} --over k=2,4,8")
    charted = fj(f"replay {log} --over k=2,4,8 --plot")
    assert len(charted.out) > len(plain.out)
    assert next_words(charted) == next_words(plain)
