"""The screen's panels. Expected quantiles are those of M|M|1: ln(1/eps) / (mu - lam)."""

import pytest

from fjtui.tui.ascii_filter import _stand_in
from fjtui.tui.views.answer import Tone
from tests.tui.driving import LARGE, QUICK, SMALL, exploring, in_event_loop

SINGLE = {"lam": 0.5, "eps": 0.01, "jobs": 20_000}


def framed_heavily(user):
    return [panel for panel in user.main.query(".panel") if panel.styles.border_top[0] == "heavy"]


@in_event_loop
async def test_the_answer_stands_at_the_top_and_takes_its_verdicts_tone(workers):
    async with exploring(workers, "single", SINGLE) as user:
        await user.settle()
        panel = user.tail.answer_panel
        assert "p99 is 9.21 (exact)." in user.screen().splitlines()[2] and panel.tone is Tone.PLAIN
        assert user.details().split()[:3] == ["sojourn", "theorem", "exact"]
        await user.focus("slo")
        for slo, tone in (("10", Tone.MET), ("9.21", Tone.MISSED), ("x", Tone.FAILED)):
            await user.paste(slo)
            await user.settle()
            assert panel.tone is tone and tone.value in user.screen().splitlines()[1]
            assert ("9.2103 " in panel.text) == (slo == "9.21")
        await user.press("ctrl+t")
        assert panel.tone is Tone.FAILED and user.tail.stale


@in_event_loop
async def test_a_target_inside_the_interval_and_below_the_bound_is_in_doubt(workers):
    async with exploring(workers, options=QUICK | {"k": 16}) as user:
        await user.settle()
        await user.focus("slo")
        await user.paste(user.tail.answer.estimate.ci[0] + 0.01)
        await user.settle()
        assert user.tail.answer_panel.tone is Tone.UNSURE


@in_event_loop
async def test_a_service_speaks_of_requests_and_latency_and_has_equal_columns_once(workers):
    options = {"shards": 1, "threads": "unlimited", "timeout": 1, "eps": 0.5, "jobs": 20_000}
    async with exploring(workers, "fanout", options) as user:
        await user.settle()
        assert user.details().split()[:3] == ["latency", "exact", "simulated"]
        answer = user.tail.answer_panel.text
        assert "p50 is 0.693 (exact)" in answer  # ln 2
        share = answer.partition("% of requests fail")[0].split()[-1]
        assert float(share) == pytest.approx(36.8, abs=1.5)  # exp(-1)


@in_event_loop
async def test_keys_open_and_explain_the_details_and_the_frame_follows_the_focus(workers):
    async with exploring(workers) as user:
        await user.settle()
        field = user.app.focused
        assert framed_heavily(user) == [user.form] and "Corollary" not in user.details()
        await user.press("ctrl+d")
        assert framed_heavily(user) == [user.tail.details] and "Ctrl+X shows" in user.screen()
        await user.press("ctrl+x")
        assert "Corollary" in user.screen()
        await user.press("ctrl+x")
        assert user.app.focused is field and "Corollary" not in user.details()
    assert not set(map(_stand_in, "┏━┃")) & set(map(_stand_in, "╭─│"))


@in_event_loop
@pytest.mark.slow
async def test_the_chart_has_most_rows_of_a_small_screen_and_the_drawing_needs_spare_ones(workers):
    async with exploring(workers, options={"k": 4, "lam": 0.5, "eps": 0.1}) as user:
        await user.settle()
        assert "-> join" not in user.screen()
        for key in ("f2", "f3", "f5"):
            await user.press(key)
            await user.settle()
            assert user.main.view.chart.size.height > SMALL[1] / 2
        await user.pilot.resize_terminal(*LARGE)
        await user.until(lambda: "-> join" in user.screen())
