"""What a newcomer would type either works, or gets one line that says what to type."""

import re
import shlex
import shutil

import pytest

from fjtui.cli.parser import load
from fjtui.cli.summaries import COMMANDS
from tests.cli.running import fj
from tests.conftest import ROOT

MODEL = "forkjoin --k 8 --lam 0.5"
LOG = "'my log.zstd'"


@pytest.fixture(autouse=True)
def beside_a_users_files(tmp_path, monkeypatch):
    shutil.copy(ROOT / "examples/etl-log.zstd", tmp_path / "my log.zstd")
    shutil.copy(ROOT / "examples/search.toml", tmp_path)
    (tmp_path / "times.txt").write_text("1\n2\n3\n" * 100)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        (f"bound {MODEL} --epsilon 1e-3", "'--eps'? --eps 0.001 is the same as --percentile 99.9"),
        (f"replay {LOG} --epsilon 0.01", "'--eps'?"),
        (f"bound {MODEL} --p999", "Write --percentile 99.9"),
        (f"bound {MODEL} --p99=200ms", "--percentile 99 --slo 200ms"),
        (f"bound {MODEL} --quantile 0.99", "is --percentile 99"),
        (f"replay {LOG} --num-executors 8", "'--k'? It counts slots"),
        (f"plan {LOG} --executors 8", "--deadline TIME finds the number of executors"),
        (f"plan {LOG}", "--deadline TIME"),
        ("sim graph --servers 8", "--set NAME.threads=N"),
        ("sim fanout --cores 8", "--shards N"),
        ("sim forkjoin --workers 8 --lam 0.5", "for servers write --k 8"),
        (f"replay {LOG} --treads 4", "the system fanout has --threads"),
        (f"replay {LOG} --k 4,8", "--over k=4,8"),
        (f"replay --log {LOG}", "'--trace'?"),
        (f"bound {MODEL} --deadline 15s", "'--slo'?"),
        (f"plan {MODEL} --deadline 15s", "write --slo"),
        (f"bound {MODEL} --solve lam", "fj plan"),
        (f"bound {MODEL} --output 'a b.csv'", "--format csv > 'a b.csv'"),
        (f"bound {MODEL} -o a.png", "--save a.png"),
        (f"bound {MODEL} --verbose", "'--explain'?"),
        (f"bound {MODEL} --service p50=1,p99=9", "--service lognormal:p50=1,p99=9"),
        (f"bound {MODEL} --service 10ms", "--task-time 10ms"),
        (f"bound {MODEL} --slo 1 0.5", "'0.5' belongs to no option"),
        ("bound forkjoin -k8", "write --k 8"),
        ("bound forkjoin k=8", "write --k 8"),
        ("bound spark", "'sq-forkjoin'?"),
        ("bound M/M/1", "'single'?"),
        ("simulate", "'sim'?"),
        ("fork-join --k 8", "'fj bound forkjoin'"),
        ("batch queries.jsonl", "fj batch < queries.jsonl"),
    ],
)
def test_a_near_miss_gets_its_hint(line, hint):
    code, out, err = fj(line)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert hint in err


@pytest.mark.parametrize(
    "line",
    [
        *(f"spark {LOG}", f"spark --trace {LOG}", LOG, f"fit --trace {LOG}", "bound times.txt"),
        *(f"replay {LOG} --deadline 15s", f"sim {LOG} --deadline 15s", "version"),
    ],
)
def test_a_suggested_command_runs_as_printed(line):
    code, _, err = fj(line)
    suggested = re.findall(r"run: fj ([^;\n]*)", err)
    assert (code, bool(suggested)) == (2, True)
    assert all(fj(words).code == 0 for words in suggested)


WORDS = """servers cores workers executors executor-cores rate qps lambda load p99 quantile epsilon
    target sla deadline dist output csv file verbose treads""".split()  # noqa: SIM905


@pytest.mark.parametrize(
    "called", [*COMMANDS, "bound forkjoin", "sim graph", "plan fanout", "replay graph"]
)
def test_a_hint_names_only_flags_that_the_command_takes(called):
    name, *systems = shlex.split(called)
    taken = {each.flag for each in load(name)[0].parameters(systems).values()}
    for word in WORDS:
        if f"--{word}" in taken:
            continue
        code, _, err = fj(f"{called} --{word} 8")
        _, _, mend = err.partition("; ")
        own_advice, *_ = re.split(r"run: |the system \w+ has", mend)
        assert code == 2
        assert set(re.findall(r"--[a-z-]+", own_advice)) <= {*taken, "--help-all"}, err


@pytest.mark.parametrize(
    ("short", "long"),
    [
        (f"plan {LOG} --deadline 15s --json", f"plan --trace {LOG} --deadline 15s --json"),
        (
            "bound single times.txt --lam 0.1 --json",
            "bound single --trace times.txt --lam 0.1 --json",
        ),
        ("bound search.toml", "bound --config search.toml"),
        ("help", "--help"),
        ("help plan fanout", "plan fanout --help"),
        ("plan help", "plan --help"),
        (f"--explain bound {MODEL}", f"bound {MODEL} --explain"),
        (f"bound {MODEL} --json --explain", f"bound {MODEL} --json"),
        ("batch single --explain", "batch single"),
    ],
)
def test_another_spelling_does_the_same(short, long):
    outcome = fj(short, '{"lam": 0.5}')
    assert outcome.code == 0
    assert outcome.out == fj(long, '{"lam": 0.5}').out != ""


def test_explain_is_no_part_of_a_scenario(tmp_path):
    assert fj(f"bound {MODEL} --explain --save-config a.toml").code == 0
    assert "explain" not in (tmp_path / "a.toml").read_text()
    (tmp_path / "b.toml").write_text("explain = true")
    assert fj(f"bound {MODEL} --config b.toml").code == 2
    assert fj(f"batch {MODEL}", '{"explain": true}').code == 2
