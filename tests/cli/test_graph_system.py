"""`fj bound` and `fj sim` for a graph, from files. The traces' times are set here."""

import json
import tomllib

import pytest

from fjtui.storage.scenario_file import load_scenario, save_scenario
from tests.cli.running import fj

SCENARIO = """
system = "graph"
lam = "2/s"

[services."[bold]front"]
threads = 4
task_time = "20ms"
calls = [["db", { service = "db", count = 2, chance = 0.5 }]]

[services.db]
threads = 2
task_time = "50ms"
"""


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "shop.toml"
    path.write_text(SCENARIO)
    return path


@pytest.fixture
def traces(tmp_path):
    """Requests a second apart: 10 ms in web, 20 or 40 ms in db, and 10 ms in web again."""

    def span(request, name, service, start, duration, parent=None):
        references = [{"refType": "CHILD_OF", "traceID": f"{request:x}", "spanID": parent}]
        return {
            "traceID": f"{request:x}",
            "spanID": name,
            "operationName": "get",
            "references": references if parent else [],
            "startTime": 1_700_000_000_000_000 + 1_000_000 * request + 1000 * start,
            "duration": 1000 * duration,
            "processID": service,
            "tags": [{"key": "span.kind", "type": "string", "value": "server"}],
        }

    data = []
    for request in range(1, 201):
        query = 40 if request % 2 else 20
        spans = [span(request, "a", "web", 0, query + 20), span(request, "b", "db", 10, query, "a")]
        processes = {name: {"serviceName": name} for name in ("web", "db")}
        data.append({"traceID": f"{request:x}", "spans": spans, "processes": processes})
    path = tmp_path / "traces.json"
    path.write_text(json.dumps({"data": data}))
    return path


def answer(arguments):
    return json.loads(fj(f"{arguments} --json").out)


def test_a_lower_bound_fits_80_columns_and_promises_nothing(config, monkeypatch):
    monkeypatch.chdir(config.parent)  # The next command cannot break a long path.
    code, out, _ = fj(f"bound --config {config.name} --slo 1h --tau 1s --plot")
    assert code == 1
    assert max(map(len, out.splitlines())) <= 80
    assert "is at least 750 ms (proven)" in out and "NOT shown to be met" in out
    assert "[bold]front" in out


def test_without_queues_a_target_can_be_met(config):
    assert fj(f"bound --config {config} --set '*.threads=unlimited' --slo 1h").code == 0


def test_an_unstable_graph_exits_with_3(config):
    code, _, err = fj(f"bound --config {config} --lam 30/s")
    assert code == 3
    assert "'db' would need at least 150% of its threads, and saturates at --lam 20 or less" in err


@pytest.mark.parametrize("arguments", ["bound graph --k 2", "sim graph --path 2"])
def test_options_about_servers_are_refused(config, arguments):
    code, _, err = fj(f"{arguments} --config {config}")
    assert (code, "does not apply to graph" in err) == (2, True)


def test_a_saved_scenario_keeps_its_services_and_gathers_changes(config):
    fj(f"bound --config {config} --set db.threads=3 --set db.speed=2 --save-config {config}")
    first = answer(f"bound --config {config} --set db.threads=5 --save-config {config}")
    saved = tomllib.loads(config.read_text())
    assert saved["services"] == tomllib.loads(SCENARIO)["services"]
    assert (saved["version"], saved["set"]) == (1, ["db.speed=2", "db.threads=5"])
    assert answer(f"bound --config {config}") == first


def test_services_in_json_are_saved_as_tables(tmp_path):
    path = tmp_path / "saved.toml"
    save_scenario(path, "graph", {"services": '{"db": {"task-time": 1, "hedge": null}}'})
    assert load_scenario(path).options == {"services": {"db": {"task_time": 1}}}


def test_traces_with_a_change_need_no_system(traces):
    result = answer(f"bound --trace {traces} --set web.speed=2 --percentile 90")
    exact = result["sojourn"]["exact"]
    assert (result["system"], result["model"]["lam"]) == ("graph", pytest.approx(1))
    assert (exact["mean"], exact["quantile"]) == pytest.approx((0.04, 0.05))


def test_a_replay_of_traces_needs_no_system(traces):
    assert answer(f"replay {traces}")["replayed"]["mean"] == pytest.approx(0.05)
    assert "needs a system" in fj(f"replay {traces} --k 2").err


def test_traces_replace_a_files_services(traces, config):
    result = answer(f"bound --config {config} --trace {traces}")
    assert [service["name"] for service in result["services"]] == ["web", "db"]


def test_a_traced_thread_is_held_while_its_callee_works(traces):
    result = answer(f"bound --trace {traces} --pools web=1,db=1")
    assert (result["bottleneck"], result["saturates_at"]) == ("web", pytest.approx(20))


def test_a_higher_load_rests_on_pools_that_never_filled(traces):
    asked = f"sim --trace {traces} --pools db=1 --jobs 1e4 --seed 1 --percentile 90"
    assert any(
        "rests on" in note and "'web'" in note for note in answer(f"{asked} --lam 9")["notes"]
    )
    assert not any("rests on" in note for note in answer(asked)["notes"])


def test_a_graph_without_any_pool_meets_no_target_at_another_load(traces):
    asked = f"bound graph --trace {traces} --slo 1s --percentile 90"
    assert answer(asked)["slo_met"] is True
    assert answer(f"{asked} --lam 9")["slo_met"] is None
