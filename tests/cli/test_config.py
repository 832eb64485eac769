"""--config and --save-config."""

import tomllib
from pathlib import Path

import pytest

from fjtui.cli.parser import load
from fjtui.cli.summaries import COMMANDS
from fjtui.storage.scenario_file import COMMAND_OPTIONS
from tests.cli.running import fj
from tests.conftest import ROOT


@pytest.fixture(autouse=True)
def config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.toml").write_text(
        'system = "multistage"\nk = 4\nh = 3\nutilization = 0.5\ngeneral = true\n'
        'seed = 1\nslo = 500\nsolve = "lam"\nover = "h=1,2"\n'
    )


def test_the_file_names_the_system_and_other_commands_options_are_passed_over():
    typed = "multistage --k 4 --h 3 --utilization 0.5 --general --slo 500"
    assert fj("bound --config a.toml --json") == fj(f"bound {typed} --json")


def test_flags_override_the_file():
    result = fj("bound --config a.toml --lam 0.25 --h 2 --no-general --json").json
    assert (result["model"]["lam"], result["model"]["h"], result["general"]) == (0.25, 2, False)


def test_another_system_leaves_out_the_files_own_options():
    assert fj("bound forkjoin --config a.toml --get model.system").out == "forkjoin\n"


def test_studies_find_their_options_in_the_file():
    assert fj("plan --config a.toml --get solve").out == "lam\n"
    assert len(fj("sweep --config a.toml --json").json["points"]) == 2


def test_saving_over_a_file_keeps_what_this_command_does_not_use():
    before = tomllib.loads(Path("a.toml").read_text())
    assert fj("bound --config a.toml --k 2 --save-config a.toml").code == 0
    assert tomllib.loads(Path("a.toml").read_text()) == before | {"version": 1, "k": 2}


def test_a_saved_question_gives_the_same_answer():
    asked = fj("sweep forkjoin --lam 9/min --over k=1,2 --over mu=1,2 --json --save-config b.toml")
    assert fj("sweep --config b.toml --json").json == asked.json


def test_bad_input_saves_nothing_and_no_other_file_is_overwritten():
    assert fj("bound forkjoin --k 8 --save-config b.toml").code == 2
    assert not Path("b.toml").exists()
    Path("data.csv").write_text("1\n")
    assert fj("bound single --lam 0.5 --save-config data.csv").code == 2
    assert Path("data.csv").read_text() == "1\n"


def test_a_file_holds_exactly_the_studies_options():
    studies = ("plan", "compare", "sweep", "replay")
    options = {p.name for name in studies for p in load(name)[0].options}
    assert options == {*COMMAND_OPTIONS, "path"}  # That lists tasks, and is no part of a scenario.
    assert all("config" in load(name)[0].parameters(()) for name in COMMANDS)


@pytest.mark.parametrize(
    "line", ["bound search", "plan search", "sweep search", "plan cluster", "bound storage"]
)
def test_the_examples_meet_their_targets(line):
    command, name = line.split()
    assert fj(f"{command} --config {ROOT}/examples/{name}.toml").code == 0
