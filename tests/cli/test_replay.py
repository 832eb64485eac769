import pytest

from tests.cli.running import fj
from tests.cli.test_fit import EXAMPLE


@pytest.mark.parametrize("file", ["spark/poisson-k4.zstd", "tasks.csv"])
def test_the_real_poisson_run(shared, file):
    def replayed(words):
        return fj(f"replay {words} --trace {shared}/data/{file} --eps 0.01 --json").json

    same = replayed("sq-forkjoin --k 4")
    assert (same["jobs"], round(same["replayed"]["mean"], 3)) == (1200, 0.791)
    assert round(same["replayed"]["quantile"], 2) == 2.72
    if file == "tasks.csv":
        assert same["measured"] is None
    else:
        assert (round(same["measured"]["mean"], 3), same["measured"]["quantile"]) == (0.793, 2.705)
    assert round(replayed("sq-forkjoin --k 6")["replayed"]["mean"], 3) == 0.477
    assert round(replayed("forkjoin --k 4")["replayed"]["mean"], 3) == 1.364


def test_the_example_replays_to_what_was_measured():
    result = fj(f"replay sq-forkjoin --trace {EXAMPLE} --json").json
    assert result["model"]["k"] == 4
    assert result["replayed"]["mean"] == pytest.approx(result["measured"]["mean"], rel=0.03)


def test_the_table_says_what_is_not_modelled():
    code, out, _ = fj(f"replay sq-forkjoin --trace {EXAMPLE} --speedup 2 --tau 1 --plot")
    assert code == 0
    assert all(words in out for words in ("Measured", "2 times as fast", "FAIR", "P[sojourn > t]"))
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
