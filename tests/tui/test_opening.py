"""Each kind of file opens on a model that has a chart. Expected values follow from the inputs."""

from threading import Event

import pytest

from fjtui.engine.errors import InputError
from fjtui.tui.draft import Draft
from fjtui.tui.start import start_from, start_from_file
from fjtui.tui.work.channel import Channel
from fjtui.tui.work.opening import open_file
from fjtui.tui.work.tail import examine
from tests.tui.driving import exploring, in_event_loop
from tests.tui.test_graph import zipkin_file

HDR_TABLE = """\
       Value     Percentile TotalCount 1/(1-Percentile)

       1.000 0.500000000000        500           2.00
       9.000 1.000000000000       1000
"""


def written(tmp_path, text, name="data.txt"):
    path = tmp_path / name
    path.write_text(text)
    return str(path)


def histogram(name, total, beyond=0):
    """Half of the samples take up to 0.1 s, and the rest up to 1 s, but for those `beyond`."""
    counts = {"0.1": total // 2, "1": total - beyond, "+Inf": total}
    lines = [f'{name}_seconds_bucket{{le="{edge}"}} {n}' for edge, n in counts.items()]
    return "\n".join([f"# TYPE {name}_seconds histogram", *lines, ""])


def load_test(requests):
    """One JMeter thread, which sends each request when the last has been answered."""
    rows = ["timeStamp,elapsed,label,responseCode,threadName,success"]
    now = 1_700_000_000_000
    for request in range(requests):
        elapsed = 10 + request % 50
        rows.append(f"{now},{elapsed},home,200,Group 1-1,true")
        now += elapsed
    return "\n".join(rows) + "\n"


def opened(path, system=None, **options):
    """Return the draft that a file opens as, what is said of it, and its bounds."""
    sent = []
    channel = Channel(sent.append, Event())
    draft = start_from(system, {"trace": path, **options}).draft
    open_file(channel, draft, draft.may_open_as)
    answer = sent[-1]
    draft = Draft(answer.system, {**draft.options, **answer.assumed})
    examine(channel, draft.with_defaults(seed=1), "sojourn")
    assert sent[-1].chart.series or "span" in options  # Only a simulation draws those jobs.
    return draft, answer.remark, sent[-1]


def test_a_load_test_opens_as_a_service_whose_latency_is_the_measured_one(tmp_path):
    draft, remark, bounds = opened(written(tmp_path, load_test(1000)))
    assert draft.system == "fanout" and draft.options["threads"] == "unlimited"
    assert "include queueing" in remark
    # Each of 10 to 59 ms occurs in 2% of the requests, so the p99 is the longest.
    assert bounds.data["sojourn"]["exact"]["quantile"] == pytest.approx(0.059, rel=0.01)


@pytest.mark.parametrize(
    ("total", "beyond", "shards", "percentile"),
    [(500, 0, 1, 99), (100, 0, 1, 95), (500, 0, 10, 90), (10_000, 700, 1, 90), (4, 0, 1, 50)],
)
def test_the_percentile_has_five_samples_beyond_it_and_lies_within_the_buckets(
    tmp_path, total, beyond, shards, percentile
):
    path = written(tmp_path, histogram("rpc", total, beyond))
    draft, remark, _ = opened(path, shards=shards)
    assert draft.options["percentile"] == percentile
    assert (f"p{percentile}" in remark) == (percentile != 99)


def test_what_the_user_gave_is_kept(tmp_path):
    path = written(tmp_path, histogram("rpc", 100))
    draft, _, _ = opened(path, threads=4, eps=0.2)
    assert draft.options["threads"] == 4 and "percentile" not in draft.options
    assert opened(path, "splitmerge", k=2)[0].system == "splitmerge"


def test_traces_open_as_a_graph_unless_an_option_asks_for_a_fan_out(tmp_path):
    traces = zipkin_file(tmp_path)
    assert opened(traces)[0].system == "graph"
    assert opened(traces, "fanout")[0].system == "fanout"
    assert opened(traces, k=4)[0].system == "fanout"
    assert opened(traces, span="get")[0].system == "fanout"


def test_a_table_of_tasks_gets_servers_that_it_keeps_half_busy(tmp_path):
    # A job of two tasks of 1.4 s comes each second, so 2.8 servers are busy.
    rows = "".join(f"{job},{job},1.4\n" * 2 for job in range(50))
    draft, remark, _ = opened(written(tmp_path, "job,arrival,duration\n" + rows))
    assert (draft.system, draft.options["k"]) == ("sq-forkjoin", 6)
    assert "k = 6" in remark and not draft.gives("lam")


def test_bare_times_get_an_example_of_servers_and_load(tmp_path):
    draft, remark, _ = opened(written(tmp_path, "1\n2\n3\n" * 100))
    assert (draft.options["k"], draft.options["utilization"]) == (8, 0.5)
    assert "example" in remark and "no arrival rate" in remark


def test_of_several_series_the_busiest_is_taken_and_named(tmp_path):
    path = written(tmp_path, histogram("quiet", 100) + histogram("busy", 1000))
    draft, remark, _ = opened(path)
    assert draft.options["series"] == "busy_seconds" and "busy_seconds" in remark
    with pytest.raises(InputError, match="has no metric"):
        opened(path, series="bussy")


def test_of_several_columns_the_first_is_taken_and_named(tmp_path):
    rows = "".join(f"2026-01-01 00:00:{second:02},{second + 1} ms,5 ms\n" for second in range(60))
    draft, remark, _ = opened(written(tmp_path, "Time,east,west\n" + rows))
    assert draft.options["duration_column"] == "east" and "east" in remark


def test_a_file_is_a_scenario_or_a_trace_by_what_it_holds(tmp_path):
    written(tmp_path, 'system = "single"\nlam = 0.5\n', "model")
    written(tmp_path, "1\n2\n", "times")
    assert start_from_file(tmp_path / "model").draft.system == "single"
    assert start_from_file(tmp_path / "times").draft.gives("trace")


@in_event_loop
@pytest.mark.slow
async def test_each_file_from_the_dialog_drops_what_was_assumed_before(workers, tmp_path):
    async with exploring(workers, None, {"jobs": 2000}) as user:
        user.form.field("trace").editor.change(written(tmp_path, load_test(100)))
        await user.settle()
        assert user.main.view is user.tail and user.tail.answer is not None
        assert user.form.draft.system == "fanout" and "k" not in user.form.draft.options
        assert user.form.field("threads").editor.value == "unlimited"

        user.form.field("trace").editor.change(written(tmp_path, "1\n2\n" * 4000, "times"))
        await user.settle()
        assert user.form.draft.system == "sq-forkjoin" and not user.tail.stale
        assert user.form.draft.options["percentile"] == 99


@in_event_loop
async def test_a_unit_is_never_guessed_but_asked_for_in_its_field(workers, tmp_path):
    options = {"trace": written(tmp_path, HDR_TABLE), "jobs": 2000}
    async with exploring(workers, None, options) as user:
        await user.settle()
        assert user.form.field("time_unit").has_focus_within and user.tail.answer is None
        await user.press(*"us", "enter")
        await user.settle()
        assert user.form.draft.system == "fanout" and user.tail.answer is not None
