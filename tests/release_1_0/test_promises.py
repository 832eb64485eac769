"""What release 1.0 offered keeps working. `record.py` says how it was written down."""

import json

import pytest

import fjtui
from fjtui.cli.parser import build_parser
from tests.release_1_0.record import HERE, answer, members, paths, signature

PROMISED = json.loads((HERE / "promises.json").read_text())


@pytest.fixture(autouse=True)
def beside_the_scenarios(monkeypatch):
    monkeypatch.chdir(HERE)


def flags(command, *system):
    """The flags that the parser takes, with `=` after those that take a value."""
    options = build_parser(command, "", system).params[1:]
    return {f + "=" * (not o.is_flag) for o in options for f in o.opts + o.secondary_opts}


@pytest.mark.parametrize("command", PROMISED["flags"])
def test_a_command_keeps_its_flags(command):
    promised = set(PROMISED["flags"][command].split())
    assert promised - flags(command) == set()
    if command not in ("fit", "figure", "spark"):
        for system, special in PROMISED["systems"].items():
            assert promised.union(special.split()) - flags(command, system) == set(), system


@pytest.mark.parametrize("line", PROMISED["answers"])
def test_a_question_keeps_its_exit_code_and_its_keys(line):
    code, data = answer(line)
    if line == "bound single --lam 0.5 --service pareto --json":  # 1.0 had no bound for this.
        assert (code, PROMISED["answers"][line]["exit"]) == (0, 3)
        return
    assert code == PROMISED["answers"][line]["exit"]
    assert set(PROMISED["answers"][line]["keys"].split()) - paths(data) == set()


@pytest.mark.parametrize("name", PROMISED["signatures"])
def test_a_call_keeps_working(name):
    old, new = PROMISED["signatures"][name], signature(getattr(fjtui, name))
    assert [parameter for parameter in new if parameter in old] == old
    for _, kind, default in (parameter for parameter in new if parameter not in old):
        assert kind == "KEYWORD_ONLY" and default is not None


@pytest.mark.parametrize("name", PROMISED["classes"])
def test_a_class_keeps_its_attributes_and_its_bases(name):
    promised, now = PROMISED["classes"][name], getattr(fjtui, name)
    assert name in fjtui.__all__
    assert set(promised["members"].split()) <= set(members(now))
    assert set(promised["bases"]) <= {base.__name__ for base in now.__mro__}


@pytest.mark.parametrize("line", PROMISED["scenarios"])
def test_a_file_that_it_wrote_asks_the_same_question(line):
    code, data = answer(line)
    assert code == 0
    for key, promised in PROMISED["scenarios"][line].items():
        assert_holds(data[key], promised)


def assert_holds(now, promised):
    """Equal, but for keys that have been added."""
    if isinstance(promised, dict):
        for key, part in promised.items():
            assert_holds(now[key], part)
    else:
        assert now == (pytest.approx(promised) if isinstance(promised, float) else promised)


def test_a_plan_that_had_to_simulate_keeps_its_default_percentile():
    result = fjtui.plan("single", service="lognormal", slo=30, solve="lam")
    assert (result.by, result.eps) == ("bound", 1e-3)
