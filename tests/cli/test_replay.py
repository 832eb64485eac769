import json

import pytest

import fjtui
from tests.cli.running import fj
from tests.cli.test_fit import EXAMPLE
from tests.spark_model import log_of


@pytest.mark.parametrize("file", ["spark/poisson-k4.zstd", "tasks.csv"])
def test_the_real_poisson_run(shared, file):
    def replayed(words):
        return fj(f"replay {words} --trace {shared}/data/{file} --eps 0.01 --json").json

    same = replayed("sq-forkjoin --k 4")
    assert (same["jobs"], same["pacing"]) == (1200, "open")
    if file == "tasks.csv":
        assert same["measured"] is None
        assert (round(same["replayed"]["mean"], 3), round(same["replayed"]["quantile"], 2)) == (
            0.791,
            2.72,
        )
    else:
        assert (round(same["measured"]["mean"], 3), same["measured"]["quantile"]) == (0.793, 2.705)
        assert round(same["replayed"]["mean"], 3) == 0.793
    # The log also has the driver's few milliseconds a job, which the table lacks.
    on_six = 0.477 if file == "tasks.csv" else 0.482
    assert round(replayed("sq-forkjoin --k 6")["replayed"]["mean"], 3) == on_six
    assert round(replayed("forkjoin --k 4")["replayed"]["mean"], 3) == 1.364


def test_the_example_replays_to_what_was_measured():
    result = fj(f"replay sq-forkjoin --trace {EXAMPLE} --json").json
    assert result["model"]["k"] == 4
    assert result["replayed"]["mean"] == pytest.approx(result["measured"]["mean"], rel=0.03)


def test_the_table_says_what_is_not_modelled():
    code, out, _ = fj(f"replay sq-forkjoin --trace {EXAMPLE} --speedup 2 --tau 1 --plot --explain")
    assert code == 0
    assert all(
        words in out for words in ("Measured", "2 times as fast", "locality", "P[job time > t]")
    )
    assert max(map(len, out.splitlines())) <= 80


def test_a_flag_overrides_the_load_in_a_file(tmp_path):
    saved = tmp_path / "s.toml"
    fj(f"replay sq-forkjoin --trace {EXAMPLE} --utilization 0.5 --save-config {saved}")
    assert fj(f"replay --config {saved} --speedup 3 --json").json["speedup"] == 3
    fj(f"replay sq-forkjoin --trace {EXAMPLE} --speedup 3 --save-config {saved}")
    result = fj(f"replay --config {saved} --utilization 0.5 --json").json
    assert result["utilization"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "--trace is missing"),
        ("--trace -", "no whole job"),
        ("--service exp", "does not apply"),
    ],
)
def test_bad_input_gets_one_line(words, message):
    code, out, err = fj(f"replay forkjoin --k 2 {words}", "1\n2\n")
    assert (code, out) == (2, "")
    assert message in err.splitlines()[-1]


@pytest.fixture
def sequential(tmp_path):
    """Six jobs in a row, each of eight tasks of 1 s, on one executor of four slots."""
    (tmp_path / "log").write_bytes(log_of([100, [[1000] * 8]] * 6, 4))
    return tmp_path / "log"


def test_a_spark_log_needs_no_system_and_a_table_does(sequential):
    out = fj(f"replay --trace {sequential} --k 2 --explain").out
    assert all(
        words in out
        for words in ("Pacing is closed", "Estimated run time on 2 slots", "waiting for slots")
    )
    code, _, err = fj("replay --trace - --k 2", "job,arrival,duration\n1,0,1\n")
    assert (code, "needs a system" in err) == (2, True)


def test_the_curve_in_each_format(sequential):
    words = f"replay --trace {sequential} --over k=1:16:x2"
    out = fj(f"{words} --plot").out
    assert out.startswith("Estimated run time: ")
    assert all(text in out for text in ("░░ range", "measured", "cost (slot-hours)"))
    # The next command holds the file's path, which may be of any length and is never broken.
    assert max(len(line) for line in out.splitlines() if str(sequential) not in line) <= 80
    assert len(fj(f"{words} --format csv").out.splitlines()) == 6
    through_python = fjtui.replay(trace=str(sequential), over={"k": [1, 2, 4, 8, 16]})
    assert fj(f"{words} --json").json == json.loads(json.dumps(through_python.to_dict()))


def test_a_plan_replays_jobs_that_wait_unless_a_rate_is_given(sequential):
    plan = fj(f"plan --trace {sequential} --deadline 20s --json").json
    assert (plan["value"], plan["executors"], plan["by"]) == (3, 1, "replay")
    assert "On 2 executors of 4 slots" in fj(f"plan --trace {sequential} --slo 1s --solve k").out
    assert fj(f"plan --trace {sequential} --deadline 6s").code == 3
    stream = fj(f"plan --trace {sequential} --slo 30s --lam 0.1 --solve k --json")
    assert (stream.json["by"], stream.err) == ("bound", "")


@pytest.mark.parametrize(
    "words", ["bound", "sim --jobs 1000", "sweep --over eps=0.1,0.01", "compare --by bound"]
)
def test_other_commands_say_that_they_take_waiting_jobs_for_a_stream(sequential, words):
    assert "waited for each other" in fj(f"{words} --trace {sequential} --k 8").err
    assert "waited" not in fj(f"{words} --trace {sequential} --k 8 --lam 0.1").err


def test_fit_says_that_jobs_waited(sequential):
    assert fj(f"fit {sequential} --get cautions.0.check").out == "closed_loop\n"


def test_a_plan_passes_over_sizes_that_a_system_cannot_have(sequential):
    plan = fj(f"plan fanout --trace {sequential} --replicas 2 --deadline 1h --get value")
    assert plan.out == "16\n"


def test_a_job_s_wait_for_a_blocking_system_counts(tmp_path):
    table = tmp_path / "jobs.csv"
    table.write_text("job,arrival,duration\n1,0,4\n1,0,1\n2,1,2\n2,1,2\n")
    assert fj(f"replay splitmerge --k 2 --trace {table} --json").json["replayed"]["mean"] == 4.5
