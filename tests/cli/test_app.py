"""The reference, completion and bad usage, for every command."""

from dataclasses import fields

import pytest

import fjtui
from fjtui.cli import main
from fjtui.cli.parser import load
from fjtui.cli.summaries import COMMANDS
from fjtui.engine.catalogue import own_parameters
from fjtui.engine.results import NOT_IN_JSON, Result
from fjtui.engine.systems import SYSTEMS
from tests.cli.running import fj
from tests.conftest import ROOT

MODEL = "forkjoin --k 8 --lam 0.5"


def test_version():
    assert fj("--version").out == f"fj {fjtui.__version__}\n"


@pytest.mark.parametrize("name", COMMANDS)
def test_the_reference_has_each_command_and_option(name):
    reference = (ROOT / "docs/commands.md").read_text()
    assert f"## fj {name}\n" in reference
    for parameter in load(name)[0].parameters(SYSTEMS).values():
        assert f"`{parameter.flag}`" in reference or f"`{parameter.flag} " in reference


def test_the_reference_has_each_json_key():
    def results(base):
        return [each for child in base.__subclasses__() for each in (child, *results(child))]

    for name in COMMANDS:
        load(name)
    reference = (ROOT / "docs/json.md").read_text()
    keys = {f.name for each in results(Result) for f in fields(each) if f.metadata != NOT_IN_JSON}
    assert {key for key in keys if f"`{key}`" not in reference} == set()


def test_the_references_sample_is_real():
    assert fj(f"bound {MODEL}").out in (ROOT / "docs/commands.md").read_text()


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_systems_help_has_just_its_own_options(system):
    out = fj(f"bound {system} --help-all").out
    special = {p.flag for each in SYSTEMS for p in own_parameters(each).values()}
    shown = {flag for flag in special if f"\n  {flag} " in out}
    assert shown == {p.flag for p in own_parameters(system).values()}
    assert "--seed" not in out


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("fj s", ["sim", "sweep", "spark"]),
        ("fj --help-", ["--help-all"]),
        ("fj fit --help-", ["--help-all"]),
        ("fj bound forkjoin --ex", ["--explain"]),
        ("fj bound sq", ["sq-multiserver", "sq-forkjoin"]),
        ("fj bound thinning --po", ["--policy"]),
        ("fj bound forkjoin --po", []),
        ("fj bound thinning --policy ra", ["random"]),
        ("fj sim single --service er", ["erlang"]),
    ],
)
def test_completion(typed, offered, monkeypatch, capsys):
    monkeypatch.setenv("_FJ_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", typed)
    monkeypatch.setenv("COMP_CWORD", str(typed.count(" ")))
    with pytest.raises(SystemExit):
        main([])
    assert capsys.readouterr().out.split() == offered


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("buond", 2, "did you mean 'bound'"),
        ("forkjoin --k 8", 2, "'fj bound forkjoin'"),
        ("--verison", 2, "did you mean '--version'"),
        ("bound --k 8 --lam 0.5", 2, "needs a system"),
        ("bound forkjion --k 8", 2, "did you mean 'forkjoin'"),
        ("bound forkjoin --lamda 1", 2, "did you mean '--lam'"),
        ("bound forkjoin -k 8", 2, "did you mean '--k'"),
        ("bound forkjoin --task_time 1", 2, "did you mean '--task-time'"),
        ("bound forkjoin --k", 2, "'--k' requires an argument"),
        ("bound forkjoin --k --lam 0.5", 2, "--k needs a value"),
        ("bound forkjoin --k 8 --lam nan", 2, "--lam must be a finite number"),
        ("bound forkjoin --k 8 --lam -1", 2, "--lam must be above 0"),
        (f"bound {MODEL} --general=yes", 2, "'--general' does not take a value"),
        (f"bound {MODEL} --slo 250 ms", 2, "quote a value with spaces"),
        (f"bound {MODEL} --h 2", 2, "only to multistage"),
        (f"bound --h 2 {MODEL}", 2, "only to multistage"),
        (f"bound {MODEL} --seed 1", 2, "does not apply to fj bound"),
        (f"bound {MODEL} --json --format csv", 2, "contradicts"),
        (f"bound {MODEL} --get sojourn.quantil", 2, "did you mean 'quantile'"),
        (f"bound {MODEL} --config absent.toml", 2, "cannot read absent.toml"),
        (f"bound {MODEL} --service empirical:file=absent.txt", 2, "absent.txt"),
        (f"bound {MODEL} --save-config absent/a.toml", 2, "folder does not exist"),
        (f"bound {MODEL} --config 'a\n\x1b[31m'", 2, r"a\n\x1b[31m"),
        (f"sim {MODEL} --path 3 --percentile 99", 2, "does not apply to --path"),
        (f"sim {MODEL} --jobs 1e15 --get quantile", 2, "did you mean 'sojourn.quantile'"),
        ("tui", 2, "needs a terminal"),
        ("tui forkjoin --k 0", 2, "--k must be at least 1"),
        ("bound forkjoin --k 8 --lam 2", 3, "--lam must be below 1"),
        ("sim forkjoin --k 8 --lam 2", 3, "unstable"),
        ("bound multistage --k 8 --lam 0.5 --service pareto --same-times", 3, "fj sim"),
    ],
)
def test_bad_input_is_one_line(line, code, message):
    outcome = fj(line)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (code, "", 1)
    assert message in outcome.err


def test_a_fault_is_one_line_too(monkeypatch, capsys):
    monkeypatch.delenv("FJ_DEBUG", raising=False)
    monkeypatch.setattr("fjtui.commands.bound.bound", lambda *_: 1 / 0)
    assert main(["bound", *MODEL.split()]) == 70
    assert capsys.readouterr().err.startswith("fj: error: a fault in fj (ZeroDivisionError")
