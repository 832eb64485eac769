"""What people see of `fj bound` and `fj sim`: the answer first, and little else."""

import re
from pathlib import Path

import pytest

from tests.cli.running import fj

EXAMPLES = Path(__file__).parents[2] / "examples"
FORKJOIN = "bound forkjoin --k 8 --lam 0.5"
HEDGED = "fanout --shards 10 --replicas 2 --hedge 20ms --task-time 10ms --lam 20/s"
UNQUEUED = (
    "fanout --shards 100 --replicas 2 --threads unlimited --hedge 20ms"
    " --service lognormal:p50=10ms,p99=100ms --percentile 99"
)
GRAPH = """
system = "graph"
lam = "5/s"
percentile = 90
[services.front]
task_time = "10ms"
calls = [["db"]]
[services.db]
threads = 2
task_time = "100ms"
"""


def next_command(out):
    """Return the words after `fj` of the command that ends a report."""
    last_line = out.replace("\\\n", "").splitlines()[-1]
    assert last_line.startswith("fj ")
    return last_line.removeprefix("fj ")


@pytest.mark.parametrize("target", ["", "--slo 150ms", "--slo 1h"])
@pytest.mark.parametrize(
    "system",
    [
        UNQUEUED,
        "single --utilization 0.5 --task-time 40ms",
        "sq-multiserver --k 16 --utilization 0.7 --task-time 40ms",
        "sq-multiserver --k 16 --utilization 0.7 --task-time 40ms --percentile 50,99",
    ],
)
def test_an_exact_answer_takes_at_most_12_lines(system, target):
    lines = fj(f"bound {system} {target}").out.splitlines()
    assert "(exact)" in lines[0]
    assert ("the target of" in lines[0]) == bool(target)
    assert len(lines) <= 12
    assert max(map(len, lines)) <= 80


def test_a_service_has_one_column_of_latency_and_no_row_of_zeros():
    out = fj(f"bound {UNQUEUED} --explain").out
    assert "100 shards" in out and "hedged after 20 ms" in out
    assert out.count("Latency") == out.count("lowest of independent tasks") == 1
    assert not re.search("Theorem|Waiting|Zero|job|ojourn", out)


def test_the_theorem_stands_beside_the_refined_bound_and_the_method_waits():
    out = fj(FORKJOIN).out
    assert out.startswith("p99.9999 is at most 31.79 (proven)")
    # These are 2·ln(16e6) = 33.176, 2·ln(8e6) = 31.790, and one queue's 2·ln(1e6) = 27.631.
    assert re.search(r"Sojourn time +p99.9999 +33.18 +31.79 +27.63\n", out)
    assert "Corollary 1" not in out and "fj sim" not in out


@pytest.mark.parametrize(
    ("target", "words"),
    [
        (30, "is NOT proven: only the upper bound"),
        (27, "at p99.9999 is NOT met: even the lower bound is"),
    ],
)
def test_only_a_lower_bound_proves_a_miss(target, words):
    outcome = fj(f"{FORKJOIN} --slo {target}")
    assert words in outcome.out
    assert outcome.code == 1
    assert fj(f"{FORKJOIN} --slo {target} --json").json["slo_met"] is False


@pytest.mark.parametrize("system", [HEDGED, "forkjoin --k 9 --l 3 --lam 0.5"])
def test_a_loose_bound_points_to_the_simulation(system):
    assert re.search(r"^Loose .* fj sim gives the likely value\.$", fj(f"bound {system}").out, re.M)


def test_a_short_hedged_run_says_once_what_it_needs_and_nothing_of_rare_events():
    line = f"sim {HEDGED} --percentile 99.99 --jobs 5000 --seed 1"
    out = fj(f"{line} --explain").out
    assert out.count("about --jobs") == 1
    assert "Rare-event" not in out
    assert any("Rare-event" in note for note in fj(f"{line} --json").json["notes"])


def test_a_graph_with_failures_never_speaks_of_jobs(tmp_path):
    (tmp_path / "g.toml").write_text(GRAPH)
    options = "--set db.timeout=500ms --slo 1s --jobs 2e4 --seed 1"
    report, _, _ = fj(f"sim --config {tmp_path}/g.toml {options}").out.rpartition("\nfj ")
    assert "of requests fail" in report
    assert "job" not in report


@pytest.mark.parametrize("command", ["bound", "sim --jobs 2e4 --seed 1"])
def test_a_pool_that_never_filled_shows_how_busy_it_is(command):
    out = fj(f"{command} graph --trace {EXAMPLES}/travel-traces.jsonl.zst").out
    busy = re.search(r"^front .* at least 11 +(\d+)%", out, re.M)
    # By Little's law: about 14 requests a second, each for about 187 ms, on 11 threads.
    assert int(busy[1]) == pytest.approx(100 * 14 * 0.187 / 11, abs=4)


@pytest.mark.parametrize(
    ("line", "follows"),
    [
        ("bound --config 'my graph.toml' --set db.threads=3 --set db.speed=2", "sim graph"),
        ("sim --config 'my graph.toml' --jobs 3000 --seed 1", "compare graph"),
        ("sim --config 'my graph.toml' --jobs 100 --percentile 99 --seed 1", "sim graph"),
        ("bound --config queue.toml --lam 0.4 --slo 40 --tau 3", "plan single"),
    ],
)
@pytest.mark.slow
def test_an_answer_about_a_file_ends_with_a_command_that_runs(line, follows, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my graph.toml").write_text(f"jobs = 5000\nseed = 1\n{GRAPH}")
    Path("queue.toml").write_text('system = "single"\nlam = 0.5\n')
    command = next_command(fj(line).out)
    assert command.startswith(follows)
    assert fj(command).code == 0


def test_standard_input_cannot_be_read_again():
    out = fj("bound single --lam 0.1 --service empirical:file=- --eps 0.5", "1\n2\n3\n").out
    assert out.endswith("--explain shows the method.\n")
