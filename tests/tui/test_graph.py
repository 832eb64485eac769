"""A graph of services in the explorer. Expected means are those of M|M|1."""

import json

import pytest

from tests.tui.driving import LARGE, exploring, in_event_loop, output_of

ODD = "[b]Db.Main"
ONE_QUEUE = {
    "services": {
        "front": {"task_time": 0, "calls": [[ODD]]},
        ODD: {"task_time": 1, "threads": 1},
    },
    "utilization": 0.5,
    "eps": 0.1,
    "jobs": 200_000,
}


def zipkin_file(tmp_path):
    """Write 200 requests, one a second, in which `front` calls `db` once."""
    spans = []
    for request in range(200):
        start = 1_700_000_000_000_000 + request * 1_000_000
        shared = {"traceId": f"{request + 1:032x}", "name": "get", "kind": "SERVER"}
        front = {"id": "a" * 16, "timestamp": start, "duration": 30_000 + request}
        db = {"id": "b" * 16, "parentId": "a" * 16, "timestamp": start + 5000, "duration": 20_000}
        spans.append(shared | front | {"localEndpoint": {"serviceName": "front"}})
        spans.append(shared | db | {"name": "query", "localEndpoint": {"serviceName": "db"}})
    path = tmp_path / "traces.json"
    path.write_text(json.dumps(spans))
    return str(path)


@in_event_loop
@pytest.mark.slow
async def test_a_change_to_the_picked_service_moves_the_tail_and_becomes_a_set(workers):
    async with exploring(workers, "graph", ONE_QUEUE) as user:
        await user.settle()
        panel = user.form.services
        assert panel.call_tree.picked == ODD and f"The bottleneck is {ODD}" in user.screen()
        assert panel.fields["threads"].editor.placeholder == "1"
        assert user.tail.answer.estimate.mean == pytest.approx(1 / (1 - 0.5), rel=0.05)

        panel.call_tree.focus()
        await user.press("tab", "tab", "2")
        await user.settle()
        assert user.form.draft.options["set"] == [f"{ODD}.speed=2"]
        assert user.form.draft.options["lam"] == "0.5"
        mean = user.tail.answer.estimate.mean
        assert mean == pytest.approx(1 / (2 - 0.5), rel=0.05)
        assert float(output_of(await user.copied(), "--get", "sojourn.mean")) == mean

        panel.call_tree.focus()
        await user.press("up")
        assert panel.fields["speed"].editor.value == ""
        await user.press("down")
        assert panel.fields["speed"].editor.value == "2"
        await user.press("delete")
        assert "set" not in user.form.draft.options and panel.fields["speed"].editor.value == ""


@in_event_loop
@pytest.mark.slow
async def test_a_bad_change_is_explained_and_can_be_mended(workers):
    async with exploring(workers, "graph", ONE_QUEUE) as user:
        await user.settle()
        user.form.services.call_tree.focus()
        await user.press("tab", "x")
        await user.settle()
        assert user.tail.stale and user.form.services.fields["threads"].problem
        await user.press("backspace", "2")
        await user.settle()
        assert not user.tail.stale and not user.form.services.fields["threads"].problem


@pytest.mark.slow
@in_event_loop
async def test_choosing_graph_gives_an_example_with_a_waterfall_and_a_pool_to_plan(workers):
    async with exploring(workers, size=LARGE) as user:
        user.form.field("system").editor.choose("graph")
        await user.settle()
        assert user.tail.answer.simulated and user.form.services.call_tree.names[0] == "front"
        await user.press("f6")
        await user.settle()
        assert "One slow request" in user.screen() and "# critical path" in user.screen()
        await user.press("f5")
        assert "db.threads" in user.main.view.controls["solve"].editor.choices


@in_event_loop
async def test_choosing_traces_in_the_form_shows_their_services_on_a_chart(workers, tmp_path):
    async with exploring(workers) as user:
        user.form.field("trace").editor.change(zipkin_file(tmp_path))
        await user.settle()
        assert user.main.view is user.tail and user.tail.chart.chart is not None
        assert user.form.services.call_tree.names == ["front", "db"]
