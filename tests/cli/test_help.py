"""--help is short, --help-all is whole, and their examples run."""

import re
import shlex
import shutil

import pytest

from fjtui.cli.parser import load
from fjtui.cli.summaries import COMMANDS
from fjtui.engine.systems import SYSTEMS
from tests.cli.running import fj
from tests.conftest import ROOT

MODEL_COMMANDS = [name for name in COMMANDS if load(name)[0].system != "none"]
PAGES = ["", *COMMANDS, *(f"{name} {system}" for name in MODEL_COMMANDS for system in SYSTEMS)]


def examples(page):
    """The commands that a page prints, each joined into one line."""
    text = re.sub(r" \\\n +", " ", fj(f"{page} --help").out)
    return re.findall(r"^  ((?:echo .* \| )?fj .*)$", text, re.M)


def listed(text):
    return set(re.findall(r"^  (--[\w-]+)", text, re.M))


@pytest.mark.parametrize("page", PAGES)
def test_help_is_short_has_examples_and_points_to_the_rest(page):
    code, out, err = fj(f"{page} --help")
    assert (code, err) == (0, "")
    assert len(out.splitlines()) <= 65
    assert max(map(len, out.splitlines())) <= 80
    assert "--help-all" in out.splitlines()[-1]
    assert examples(page)


@pytest.mark.parametrize("page", PAGES[1:])
def test_help_all_has_every_option(page):
    name, *systems = page.split()
    code, out, _ = fj(f"{page} --help-all")
    assert code == 0
    assert listed(out) == {each.flag for each in load(name)[0].parameters(systems).values()}
    assert max(map(len, out.splitlines())) <= 80


def test_the_first_page_leads_into_three_paths():
    for flag in ("--help", "--help-all"):
        headings = re.findall(r"^Start with.*(paper|Spark|service)", fj(flag).out, re.M)
        assert headings == ["paper", "Spark", "service"]
    assert all(f"\n  {system} " in fj("--help-all").out for system in SYSTEMS)


@pytest.mark.parametrize(
    ("page", "shown", "hidden"),
    [
        ("bound forkjoin", "--k --lam --mu --eps", "--speeds --encoding"),
        ("sim fanout", "--shards --hedge --percentile --slo --trace", "--mu --eps --workers"),
        ("plan", "--solve --deadline --executor-slots", "--pacing"),
        ("plan fanout", "--solve --replicas", "--deadline --measured"),
        ("replay graph", "--set --over --speedup", "--partitions --measured"),
    ],
)
def test_a_page_has_the_options_of_its_field(page, shown, hidden):
    flags = listed(fj(f"{page} --help").out)
    assert flags >= set(shown.split())
    assert flags.isdisjoint(hidden.split())


@pytest.mark.parametrize("page", ["bound", "bound forkjoin", "sim fanout", "plan"])
def test_help_shows_a_law_by_percentiles_units_a_target_and_a_trace(page):
    out = fj(f"{page} --help").out
    assert all(text in out for text in ("p50=10ms,p99=100ms", "250ms", "--slo ", "--trace "))


@pytest.mark.parametrize("name", MODEL_COMMANDS)
@pytest.mark.parametrize(
    ("system", "sign"), [("fanout", "fanout|service.toml"), ("graph", "travel"), ("hybrid",) * 2]
)
def test_examples_suit_the_system(name, system, sign):
    assert all(re.search(sign, line) for line in examples(f"{name} {system}"))


def runs_unattended(line):
    """Real Spark and the paper's full effort take minutes or hours."""
    return not line.startswith("fj spark") and "--full" not in line


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_examples_run_as_printed(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for line in examples(page):
        piped, _, words = line.partition("fj ")
        words, _, source = words.partition(" < ")
        stdin = ""
        if piped:
            _echo, stdin, _pipe = shlex.split(piped)
        if source:
            stdin = (tmp_path / source).read_text()
        if not runs_unattended(line):
            assert fj(f"{words} --help").code == 0, line
        elif words.startswith("tui"):
            assert "needs a terminal" in fj(words).err, line
        else:
            code, out, err = fj(words, stdin)
            assert (code, bool(out)) == (0, True), (line, err)
