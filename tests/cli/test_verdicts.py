"""No verdict goes beyond its evidence, and each names its percentile."""

import json
import math
import re

import pytest

from fjtui.engine.scenario import Scenario
from fjtui.traces.reader import read_workload
from tests.cli.running import fj
from tests.conftest import ROOT

LEAF = "--threads unlimited --service lognormal:p50=10ms,p99=100ms --percentile 99"


def said(outcome):
    return " ".join((outcome.err + outcome.out).split())


@pytest.fixture
def hundred(tmp_path):
    """The times 1, 2, …, 100."""
    path = tmp_path / "hundred.txt"
    path.write_text("".join(f"{time}\n" for time in range(1, 101)))
    return path


@pytest.fixture
def load_test(tmp_path):
    """JMeter's record of 1,000 requests at 10 a second, which took 1, 2, …, 1,000 ms."""
    rows = [
        f"{1_700_000_000_000 + 100 * n},{n * 377 % 1000 + 1},get,200,OK,users 1-{n},true\n"
        for n in range(1000)
    ]
    path = tmp_path / "results.csv"
    path.write_text(
        "timeStamp,elapsed,label,responseCode,responseMessage,threadName,success\n" + "".join(rows)
    )
    return path


@pytest.fixture
def traces(tmp_path):
    """200 requests at 10 a second, each of which calls auth and then db, for 30 ms each."""
    spans = []
    for n in range(200):
        start = 1_700_000_000_000_000 + 100_000 * n
        parts = [("front", 0, 70_000), ("auth", 5_000, 30_000), ("db", 38_000, 30_000)]
        for place, (name, offset, duration) in enumerate(parts):
            span = {"traceId": f"{n + 1:016x}", "id": f"{place + 1:016x}", "name": name}
            span |= {"timestamp": start + offset, "duration": duration}
            span |= {"localEndpoint": {"serviceName": name}}
            spans.append(span | ({"parentId": f"{1:016x}"} if place else {}))
    path = tmp_path / "traces.json"
    path.write_text(json.dumps(spans))
    return path


def test_a_load_test_gives_the_times_of_a_fan_outs_tasks(load_test):
    question = f"fanout --shards 50 --trace {load_test} --threads unlimited --percentile 50"
    # The slowest of 50 is within n ms with the chance (n/1000)^50, which passes 0.5 at 987.
    assert fj(f"bound {question} --get sojourn.quantile").json == pytest.approx(0.987)
    simulated = fj(f"sim {question} --slo 900ms --jobs 2e4 --seed 1 --json")
    assert simulated.json["sojourn"]["quantile"] == pytest.approx(0.987, rel=0.01)
    assert (simulated.json["model"]["tasks"], simulated.code) == (50, 1)


def test_a_replay_keeps_each_row_of_a_load_test_as_one_job(load_test):
    replayed = fj(f"replay fanout {load_test} --threads unlimited --json").json["replayed"]
    # The rows take 1 to 1,000 ms, whose mean is 500.5 ms.
    assert (replayed["jobs"], replayed["mean"]) == (1000, pytest.approx(0.5005))


@pytest.mark.parametrize("command", ["bound", "sim --jobs 1e4 --seed 1"])
def test_without_queues_no_target_is_met_above_the_recorded_load(command, load_test):
    question = f"{command} fanout --shards 4 --trace {load_test} --threads unlimited"
    question += " --percentile 90 --slo 2s"
    assert fj(question).code == fj(f"{question} --lam 10/s").code == 0
    # Each shard is asked by one job in four, and so as often as was recorded.
    assert fj(f"{question} --lam 40/s --tasks 1").code == 0
    higher = fj(f"{question} --lam 30/s")
    assert higher.code == 1
    assert "NOT shown to be met" in said(higher)
    assert "knows nothing of load" in said(higher)


def test_traces_without_queues_know_nothing_of_load_and_never_wait(traces):
    model = f"fanout --trace {traces} --span front --threads unlimited --percentile 90"
    answer = fj(f"sim {model} --lam 30/s --slo 1s --jobs 5e3 --seed 1 --json").json
    assert answer["slo_met"] is None
    # Every recorded request takes 70 ms.
    assert answer["sojourn"]["mean"] == pytest.approx(0.07)
    assert answer["waiting"]["mean"] == 0
    assert "knows nothing of load" in said(fj(f"replay {model} --speedup 3"))
    assert "knows nothing of load" not in said(fj(f"replay {model}"))
    points = fj(f"sweep {model} --over lam=5,30 --sim --slo 1s --jobs 5e3 --seed 1 --json").json
    assert [point["slo_met"] for point in points["points"]] == [True, None]


@pytest.mark.parametrize(
    "question",
    [
        "bound fanout --k 2 --lam 1/s --slo 20s",
        "bound fanout --k 2 --lam 1/s --slo 1s",
        "bound fanout --k 2 --lam 3/s --slo 20s",
        "sim fanout --k 2 --lam 3/s --slo 20s",
        "plan fanout --k 2 --slo 20s --solve lam",
        "plan fanout --k 2 --slo 10ms --solve lam",
        "sweep fanout --k 2 --slo 20s --over lam=3,4",
        "compare --k 2 --tasks 2 --lam 3/s --slo 20s --by bound",
    ],
)
def test_every_verdict_says_that_measured_waits_count_twice(question, load_test):
    outcome = fj(f"{question} --service empirical:file={load_test} --percentile 90")
    assert "waits count twice" in said(outcome).lower()


def test_a_graph_does_not_count_traced_waits_twice():
    """A graph takes the waits out of the traced calls, whereas a fan-out keeps them."""
    options = {"trace": str(ROOT / "examples" / "travel-traces.jsonl.zst")}
    assert not Scenario.parse("graph", options, read_workload).counts_waits_twice
    assert Scenario.parse("fanout", options, read_workload).counts_waits_twice


@pytest.mark.parametrize(
    "question",
    ["bound single --lam 0.001", "sim single --lam 0.001 --jobs 1e5", "plan single --solve lam"],
)
def test_a_target_needs_one_over_eps_samples(question, hundred):
    question += f" --service empirical:file={hundred} --slo 5000"
    assert fj(f"{question} --percentile 99").code == 0
    rarer = fj(f"{question} --percentile 99.1")
    assert rarer.code == 1
    assert "NOT shown to be met: that takes at least 111" in said(rarer)
    assert fj(f"{question} --percentile 99.1 --json").json["slo_met"] is None


def test_few_samples_can_still_show_that_a_target_is_missed(hundred):
    question = f"bound single --lam 0.001 --service empirical:file={hundred} --slo 50 --json"
    assert fj(question).json["slo_met"] is False


def test_a_bound_meets_the_target_however_short_the_simulation():
    question = "sim forkjoin --k 8 --lam 0.5 --method plain --jobs 2000 --seed 1 --slo"
    # The bound at p99.9 is 19.4, by Corollary 1.
    assert "The target of 20 at p99.9 is met: the best proven bound" in said(fj(f"{question} 20"))
    assert fj(f"{question} 20").code == 0
    assert fj(f"{question} 10").code == 1


@pytest.mark.parametrize(
    ("question", "percentile"),
    [
        ("bound forkjoin --k 8 --lam 0.5 --slo 30", "p99.9999"),
        ("sim forkjoin --k 8 --lam 0.5 --slo 30 --jobs 1e4", "p99.9"),
        ("plan forkjoin --k 8 --slo 3 --solve lam", "p99.9999"),
        ("sweep forkjoin --k 8 --over lam=0.1,0.2 --metric mean --slo 30", "p99.9999 in 30"),
        ("compare --k 2 --lam 0.5 --by bound --slo 30", "p99.9999 in 30"),
    ],
)
def test_a_verdict_names_its_percentile(question, percentile):
    assert re.search(rf"{re.escape(percentile)}\b(?!\.9)", said(fj(question)))


@pytest.mark.parametrize("percentile", [1, 29, 50, 57, 90, 95, 99])
def test_a_quantile_on_a_step_is_not_pushed_to_the_next_sample(percentile, hundred):
    law = f"--service empirical:file={hundred} --percentile {percentile} --json"
    alone = fj(f"bound fanout --k 1 --threads unlimited {law}").json["sojourn"]
    for column in ("exact", "refined", "lower"):
        assert alone[column]["quantile"] == pytest.approx(percentile)
    queued = fj(f"bound single --lam 1e-9 {law}").json["sojourn"]
    assert queued["lower"]["quantile"] <= queued["refined"]["quantile"]


def test_a_step_of_the_slowest_of_two(hundred):
    # Both are within 90 with the chance 0.9² = 81%.
    question = f"bound fanout --k 2 --threads unlimited --service empirical:file={hundred}"
    assert fj(f"{question} --percentile 81 --get sojourn.exact.quantile").json == pytest.approx(90)


def test_replicas_do_not_change_the_shards_that_are_asked():
    plain = fj(f"bound fanout --k 100 {LEAF} --json").json
    replicated = fj(f"bound fanout --shards 100 --replicas 2 {LEAF} --json").json
    assert (replicated["model"]["k"], replicated["model"]["tasks"]) == (200, 100)
    assert replicated["sojourn"]["quantile"] == pytest.approx(plain["sojourn"]["quantile"])
    assert fj(f"bound fanout --shards 100 --k 100 {LEAF}").code == 2
    assert "only to fanout" in fj("bound forkjoin --shards 8 --lam 0.5").err


def test_the_advice_to_add_a_replica_keeps_the_fan_out():
    refusal = fj(f"bound fanout --k 100 --hedge 20ms {LEAF}").err
    advice = re.search(r"--shards \d+ --replicas \d+", refusal)[0]
    assert fj(f"bound fanout {advice} --hedge 20ms {LEAF} --get model.tasks").json == 100


@pytest.mark.parametrize("slo", [5, 6.5, 12])
def test_the_widest_fan_out(slo):
    # The slowest of n exponential times is within slo with the chance (1 − e^−slo)^n.
    widest = math.floor(math.log(0.99) / math.log1p(-math.exp(-slo)))
    question = f"plan fanout --threads unlimited --percentile 99 --slo {slo} --solve shards"
    answer = fj(f"{question} --replicas 3 --json").json
    assert (answer["value"], answer["model"]["k"]) == (widest, 3 * widest)


def test_the_widest_fan_out_by_simulation():
    question = "plan fanout --threads unlimited --percentile 90 --slo 5 --solve shards --by sim"
    # By the formula above it is 15, and the interval's upper end may cost a shard or two.
    assert 13 <= fj(f"{question} --jobs 1e5 --seed 1 --get value").json <= 15


def test_no_fan_out_is_narrow_enough_or_too_wide(hundred):
    question = "plan fanout --threads unlimited --percentile 99 --solve shards"
    assert "out of reach at p99" in fj(f"{question} --slo 4").err
    assert "no fan-out is the widest" in said(
        fj(f"{question} --slo 101 --service empirical:file={hundred}")
    )


def test_a_plan_gives_the_figures_of_whole_executors():
    log = "examples/etl-log.zstd"
    # The real run took 17.3 s on 4 slots, so a part of one executor would do.
    plan = fj(f"plan --trace {log} --deadline 20s --executor-slots 16 --json").json
    whole = fj(f"replay {log} --k 16 --json").json
    assert plan["value"] < plan["slots"] == 16
    assert plan["makespan"] == whole["replayed"]["makespan"]
    assert plan["slot_hours"] == whole["slot_hours"]


def test_replay_takes_its_file_first():
    log = "examples/etl-log.zstd"
    assert fj(f"replay {log} --json").json == fj(f"replay --trace {log} --json").json
    assert fj(f"replay forkjoin {log} --get system").out == "forkjoin\n"
    assert "does not exist" in fj("replay missing.zstd").err
    assert "did you mean 'forkjoin'" in fj("replay forkjion").err
    assert fj(f"replay {log} --trace {log}").code == 2


def test_a_collapse_that_was_measured_is_plain_json():
    service = "fanout --k 4 --replicas 2 --lam 1.2 --hedge 30 --cancel queued --jobs 2e4 --seed 1"
    assert fj(f"sim {service} --eps 0.1 --json").json["may_collapse"] in (True, False)
