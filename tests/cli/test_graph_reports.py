"""What the commands print for a graph. Its one queue is M|M|1 with the rates 0.5 and 1."""

import csv
import io

import pytest

from tests.cli.running import fj

GRAPH = """
system = "graph"
lam = 0.5
percentile = 90
seed = 1
jobs = 5000

[services.front]
task_time = 0
calls = [["[b]db"]]

[services."[b]db"]
threads = 1
task_time = 1
"""


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "graph.toml"
    path.write_text(GRAPH)
    return f"--config {path}"


@pytest.mark.parametrize(
    ("command", "start"),
    [
        ("sim", "p90 is about "),
        ("bound", "p90 is at least 2.3 (proven)"),  # ln 10
        ("plan --solve '[b]db.threads' --slo 3.5", "Fewest threads: [b]db.threads = 2"),
    ],
)
def test_the_answer_comes_first_and_the_bottleneck_next(config, command, start):
    answer, bottleneck, *rest = fj(f"{command} {config}").out.splitlines()
    assert answer.startswith(start) and bottleneck.startswith("The bottleneck is [b]db, ")
    assert any(line.startswith("  [b]db ") for line in rest)


def test_a_comparison_keeps_the_call_tree_for_explain(config):
    out = fj(f"compare {config}").out
    assert out.startswith("Best change: [b]db.speed=2 takes p90 from ")
    assert "\nThe bottleneck is [b]db, " in out
    assert "\n  [b]db " not in out
    assert "\n  [b]db " in fj(f"compare {config} --explain").out


def test_a_sweep_does_not_list_what_it_varies_as_held(config):
    out = fj(f"sweep {config} --sim --over '[b]db.queue_limit=0,9'").out
    assert out.startswith("p90 rises from ") and "failed" in out
    assert "queue" not in out.partition("graph: 2 services")[2].splitlines()[0]


def test_csv_and_get_name_each_service(config):
    (row,) = csv.DictReader(io.StringIO(fj(f"bound {config} --format csv").out))
    assert float(row["services.[b]db.utilization"]) == pytest.approx(0.5, rel=1e-3)
    assert fj(f"bound {config} --get services.front.calls").out == "1.0\n"
