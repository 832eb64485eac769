"""Whatever `fj fit` suggests is split into words by a real shell, and then run."""

import re
import shlex
import shutil
import subprocess

import pytest

from tests.cli.running import fj
from tests.traces import latency_files
from tests.traces.latency_files import Span, jaeger, search

pytestmark = pytest.mark.skipif(shutil.which("bash") is None, reason="needs bash")

NAMES = [
    "App\\Http\\Search",
    "a, b,c=d",
    "tab\there\nand a line",
    'it\'s "so" $HOME `id` !x',
    "[bold]x[/] :smile:",
    " padded ",
    "-x",
    "größe " + "long " * 80,
]


def words_of(text):
    """The words that bash makes of a text."""
    done = subprocess.run(["bash", "-c", f"printf '%s\\0' {text}"], capture_output=True, check=True)
    return done.stdout.decode().split("\0")[:-1]


def follow(outcome, which=-1):
    """Run one of the commands at the end of an answer."""
    assert outcome.code == 0, outcome.err
    commands = re.findall(r"^fj .*?(?=\n\n|\Z)", outcome.out, re.MULTILINE | re.DOTALL)
    program, *words = words_of(commands[which])
    assert program == "fj"
    return fj(shlex.join(words))


def two_services(name):
    """The span has the name in two services, of which one has the name too."""
    spans = [span for trace in (1, 2, 3) for span in search(trace)]
    spans = [span._replace(service=name) if span.service == "web" else span for span in spans]
    spans = [span._replace(name=name) if span.name == "search" else span for span in spans]
    return jaeger([*spans, Span(1, None, "other", name, 9000, 5, trace=9)])


@pytest.mark.parametrize("name", NAMES, ids=range(len(NAMES)))
def test_from_traces_to_a_replay(tmp_path, name):
    file = tmp_path / f"{name[:30].replace('/', '')}.json"
    file.write_text(two_services(name))
    described = fj(shlex.join(["fit", str(file)]))
    assert "\nfj replay graph" in described.out
    assert follow(described).code == 0
    choice = re.search(r"finishes last, add:\n(.*)", described.out)[1]
    callees = fj(shlex.join(["fit", str(file), *words_of(choice)]))
    assert "3 requests, 9 calls" in " ".join(callees.out.split())
    assert follow(callees).code == 0


@pytest.mark.parametrize(
    "content",
    [
        latency_files.scrape(),
        latency_files.WRK2,
        latency_files.FORTIO,
        latency_files.LOCUST,
        latency_files.JMETER,
        latency_files.K6_CSV,
        latency_files.K6_JSON,
    ],
    ids=range(7),
)
def test_from_latencies_to_ten_shards(tmp_path, monkeypatch, content):
    monkeypatch.chdir(tmp_path)
    file = tmp_path / "-a\\b,p99=c\t'd'"
    file.write_text(content)
    described = fj(shlex.join(["fit", f"./{file.name}"]))
    assert "--shards 10" in described.out
    simulated = follow(described, 0)
    assert simulated.code == 0, simulated.err


@pytest.mark.parametrize("name", ["", "--json"])
def test_a_span_that_cannot_be_named_is_not_suggested(tmp_path, name):
    file = tmp_path / "traces.json"
    file.write_text(two_services(name))
    assert follow(fj(f"fit {file}")).code == 0


def test_the_nearest_name_can_be_pasted(tmp_path):
    file = tmp_path / "traces.json"
    file.write_text(two_services("App\\Http\tSearch's"))
    refusal = fj(f"fit {file} --span AppHttpSearch").err
    (name,) = words_of(re.search(r"did you mean (.*)\?", refusal)[1])
    assert fj(shlex.join(["fit", str(file), "--span", name])).code == 0


def test_no_command_reads_standard_input_again():
    out = fj("fit -", jaeger(search())).out
    assert "\nfj " not in out
    assert "\n--span search\n" in out
