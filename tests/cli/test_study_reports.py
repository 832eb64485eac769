"""What plan, compare and sweep tell a person: the answer, its evidence and the next command.

Expected figures are those of M|M|1 with mu = 1, unless a test says otherwise. Its p99 is
ln(100) / (1 − lam) = 4.605 / (1 − lam).
"""

import math
from dataclasses import replace

import pytest
from rich.console import Console

import fjtui
from fjtui.engine.studies.point import Point, Reading
from fjtui.render.compare_view import compare_table
from fjtui.render.readings import verdicts
from tests.cli.running import fj

SINGLE = "single --percentile 99"
UNQUEUED = "fanout --threads unlimited --percentile 99"
GRAPH = """
system = "graph"
lam = "5/s"
percentile = 90
seed = 1
jobs = 3000

[services.front]
task_time = "1ms"
calls = [["inventory", "suggestions"]]

[services.inventory]
threads = 2
task_time = "100ms"

[services.suggestions]
task_time = "70ms"
"""


def answer(out):
    """Return the lines before the first blank one, as one line."""
    return " ".join(out.partition("\n\n")[0].split())


def next_command(out):
    """Return the words after `fj` of the command with which a report ends."""
    _, found, command = out.rpartition("\nfj ")
    assert found
    return command.replace("\\\n", " ")


def test_a_plan_gives_its_value_percentile_and_basis_in_one_line():
    out = fj(f"plan {SINGLE} --slo 10 --solve lam").out
    # 1 − 4.605 / 10 = 0.53948, which is rounded towards the target.
    assert answer(out) == "Highest arrival rate: lam = 0.5394 keeps p99 within 10 (proven)."
    assert len(out.splitlines()) <= 12
    assert "Search" not in out
    assert "Search" in fj(f"plan {SINGLE} --slo 10 --solve lam --explain").out


def test_a_simulated_plan_says_so_and_gives_its_interval_and_seed():
    out = fj("plan single --percentile 90 --slo 5 --solve lam --by sim --jobs 2e4 --seed 7").out
    assert answer(out).endswith("keeps p90 within 5 (estimated).")
    assert "95% interval" in out
    assert "Seed 7." in out


@pytest.mark.parametrize(
    ("over", "expected"),
    [
        ("lam=0.2,0.5", "p99 rises from 5.76 at lam=0.2 to 9.21 at lam=0.5 (exact)."),
        ("lam=0.5,0.2", "p99 falls from 9.21 at lam=0.5 to 5.76 at lam=0.2 (exact)."),
        ("lam=0.5,2", "p99 is 9.21 at lam=0.5 (exact). It is unstable from lam=2 on."),
    ],
)
def test_a_sweep_says_how_the_percentile_moves(over, expected):
    assert answer(fj(f"sweep {SINGLE} --over {over}").out) == expected


@pytest.mark.parametrize(
    ("options", "reach"),
    [
        ("--over lam=0.8,0.2,0.5 --slo 10", "met up to lam=0.5"),
        ("--over lam=0.2,0.5 --slo 10", "met at every point"),
        ("--over lam=0.2,0.5 --slo 5", "NOT met at any point"),
        ("--lam 0.5 --over slo=5,10,20", "met from slo=10 on"),
        ("--over lam=0.2,0.5,0.8 --over mu=1,2 --slo 10", "met at 5 of 6 points"),
        ("--over lam=0.2,0.5,0.8 --over mu=1,1.1 --slo 10", "met up to lam=0.5, for every mu"),
    ],
)
def test_a_sweep_says_where_the_target_is_met(options, reach):
    assert answer(fj(f"sweep {SINGLE} {options}").out).endswith(f" is {reach}.")


def test_equal_columns_are_one_and_empty_ones_go():
    out = fj(f"sweep {UNQUEUED} --over shards=1,10").out
    (header,) = (line for line in out.splitlines() if line.startswith("shards"))
    assert header.split() == ["shards", "exact"]
    assert "latency p99" in out


def test_a_bound_above_the_target_is_not_called_a_miss():
    out = fj("sweep forkjoin --k 8 --percentile 99 --over lam=0.5,0.6 --slo 12").out
    assert answer(out).endswith("is NOT shown to be met at any point.")
    assert out.count("not proven") == 2
    assert "theorem  refined" in out


def test_a_figure_stays_on_its_side_of_the_target():
    out = fj(f"sweep {SINGLE} --over lam=0.5 --slo 9.21").out
    assert answer(out).startswith("p99 is 9.2103 at")


def test_reasons_that_differ_only_in_numbers_are_said_once():
    points = [Point(utilization=0.5, reason=f"it needs --jobs {jobs}") for jobs in ("5e4", "2e6")]
    columns, ((label, _),) = verdicts(points, [None] * 2, 0.01, in_seconds=False)
    assert (columns, label) == ([], "All rows")
    points.append(Point(utilization=0.5))
    (column,), footnotes = verdicts(points, [None] * 3, 0.01, in_seconds=False)
    assert column.cells == ["(1)", "(1)", ""]
    assert len(footnotes) == 1


def compared(first, second):
    """Return the answer of a comparison whose two rows have these estimates, each ±1."""
    result = fjtui.compare(k=2, lam=0.3, percentile=99, by="bound")
    rows = tuple(
        replace(row, rank=rank, quantile=Reading(sim=sim, ci=(sim - 1, sim + 1)))
        for row, rank, sim in zip(result.rows, (1, 2), (first, second), strict=False)
    )
    report = compare_table(replace(result, rows=rows, ranked_by="sim", seed=1))
    console = Console(width=80)
    with console.capture() as capture:
        console.print(report)
    return answer(capture.get())


def test_a_comparison_claims_a_lead_only_beyond_the_noise():
    assert compared(15, 20).endswith("whose p99 is 15 (estimated), 25% below the next.")
    close = compared(15, 16)
    assert "below the next" not in close
    assert "It is within the noise of " in close


def test_a_service_is_compared_with_itself_as_it_is():
    out = fj(f"compare {UNQUEUED} --shards 1 --by bound").out
    # The faster of two exponential tasks has half the quantile of one.
    assert f"takes p99 from {math.log(100):.2f} to {math.log(100) / 2:.1f} (exact)." in answer(out)


@pytest.fixture
def graph(tmp_path):
    path = tmp_path / "a graph.toml"
    path.write_text(GRAPH)
    return f"--config '{path}'"


def test_a_change_to_two_services_is_shown_whole(graph):
    table, _, _ = fj(f"compare {graph}").out.rpartition("\nfj ")
    assert "inventory.hedge=" in table
    assert "suggestions.hedge=" in table
    assert "…" not in table
    assert max(map(len, table.splitlines())) <= 80


@pytest.mark.parametrize(
    ("question", "command"),
    [
        ("plan --solve inventory.threads --slo 400ms", "sweep"),
        ("compare --set suggestions.speed=2", "compare"),
        ("sweep --sim --over lam=2/s,4/s", "sim"),
    ],
)
@pytest.mark.slow
def test_the_next_command_on_a_graph_runs(graph, question, command):
    suggested = next_command(fj(f"{question} {graph}").out)
    assert suggested.startswith(command)
    assert fj(suggested).code == 0


@pytest.fixture
def cluster(tmp_path):
    path = tmp_path / "cluster.toml"
    path.write_text('system = "forkjoin"\nk = 4\nutilization = 0.5\npercentile = 99\nslo = 14\n')
    return f"--config {path}"


@pytest.mark.parametrize("solve", ["lam", "mu", "k"])
def test_the_sweep_after_a_plan_asks_the_same_question(cluster, solve):
    question = f"plan {cluster} --solve {solve} --jobs 1e4"
    value = fj(f"{question} --json").json["value"]
    points = fj(f"{next_command(fj(question).out)} --json").json["points"]
    met = [point["at"][solve] for point in points if point["slo_met"]]
    assert 0 < len(met) < len(points)
    assert all(each <= value if solve == "lam" else each >= value for each in met)


def test_the_plan_after_a_sweep_finds_the_limit_between_its_points(cluster):
    suggested = next_command(fj(f"sweep {cluster} --over lam=0.2,0.8 --tau 3").out)
    assert 0.2 < fj(f"{suggested} --json").json["value"] < 0.8


def test_the_command_after_a_comparison_gives_its_first_row(cluster):
    question = f"compare {cluster} --by bound"
    first, *_ = fj(f"{question} --json").json["rows"]
    found = fj(f"{next_command(fj(question).out)} --json").json
    assert found["sojourn"]["refined"]["quantile"] == pytest.approx(first["quantile"]["refined"])


def test_a_question_without_a_file_has_no_next_command():
    assert "\nfj " not in fj(f"plan {SINGLE} --slo 10 --solve lam").out
