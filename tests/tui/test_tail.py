import json

import pytest

from fjtui.engine.answers import bound
from fjtui.engine.options.groups import Question
from fjtui.render.quantities import estimate, lower_bound, upper_bound
from tests.models import model
from tests.tui.driving import ENDLESS, LARGE, QUICK, SMALL, exploring, in_event_loop, output_of


def labels(user):
    return [series.name for series in user.tail.chart.chart.series]


def row(user, name):
    """The cells of one row of the figures, as the details show them."""
    rows = (line.split() for line in user.details().splitlines())
    return next(cells for cells in rows if cells[:1] == [name])[1:]


@in_event_loop
async def test_the_copied_command_gives_the_numbers_on_screen_also_after_a_longer_run(
    workers, tmp_path
):
    async with exploring(workers, options=QUICK | {"tau": 10}) as user:
        await user.settle()
        await user.press("ctrl+r")
        await user.settle()
        printed = json.loads(output_of(await user.copied(), "--json"))
        theorem, simulated = printed["bound"]["sojourn"], printed["sojourn"]
        assert printed["jobs"] == 4 * QUICK["jobs"]
        rows = ("p99", "quantile", "ci"), ("mean", "mean", "mean_ci"), ("P[>10]", "tail", "tail_ci")
        for name, key, ends in rows:
            assert row(user, name) == [
                upper_bound(theorem[key], False, 4),
                upper_bound(theorem["refined"][key], False, 4),
                lower_bound(theorem["lower"][key], False, 4),
                estimate(simulated[key], simulated[ends], False),
            ]
        exported = json.loads(await user.exported(tmp_path / "tail.json"))
        assert {point["curve"] for point in exported.pop("curves")} == set(labels(user))
        assert exported == printed


@in_event_loop
async def test_rare_events_draw_the_simulated_curve_down_to_eps(workers):
    async with exploring(workers, "single", {"lam": 0.5, "eps": 1e-12, "jobs": 10**6}) as user:
        await user.settle()
        assert min(user.tail.chart.chart.series[-1].y) <= 1e-11
        assert user.tail.answer.estimate.quantile == pytest.approx(55.262, rel=0.02)  # 2 ln 1e12
        assert "rare-event runs" in user.screen() and "exact" in user.screen()


@in_event_loop
@pytest.mark.slow
async def test_after_fast_edits_during_a_simulation_all_is_for_the_last_model(workers):
    async with exploring(workers, options=ENDLESS, size=LARGE) as user:
        await user.until(lambda: user.tail.worker.busy)
        mixed, show = [], user.tail._show

        def spy(answer):
            if answer.simulated and answer.simulated.data["model"] != answer.bounds.data["model"]:
                mixed.append(answer)
            show(answer)

        user.tail._show = spy
        await user.focus("jobs")
        await user.paste("1e9")
        await user.until(lambda: user.tail.answer.simulated)
        await user.focus("lam")
        await user.press("up", "up", "up", "down")
        await user.focus("jobs")
        await user.paste("1e5")
        await user.settle()
        expected = bound(model("forkjoin", k=4, lam=0.6), Question(eps=0.01)).sojourn.quantile
        assert row(user, "p99")[0] == upper_bound(expected, False, 4) and not mixed
        data = user.tail.answer.simulated.data
        assert (data["model"]["lam"], data["jobs"], data["partial"]) == (0.6, 10**5, False)


@in_event_loop
async def test_a_stopped_simulation_keeps_its_curve_and_says_that_it_is_partial(workers):
    async with exploring(workers, options=QUICK | {"jobs": 10**9}) as user:
        await user.until(lambda: user.tail.answer and user.tail.answer.simulated)
        await user.press("escape")
        await user.settle()
        assert "Stopped at" in user.screen() and "simulated" in labels(user)
        await user.press("ctrl+y")
        assert "is partial" in user.screen()


@in_event_loop
async def test_a_model_without_a_bound_says_why_and_is_simulated(workers):
    async with exploring(
        workers,
        options=QUICK | {"service": "lognormal", "slowdowns": "slower=9,length=2,every=999"},
    ) as user:
        await user.settle()
        assert labels(user) == ["simulated"] and "No bound" in user.details()
        assert not user.tail.stale and user.form.field("service").problem is None


@in_event_loop
async def test_a_pinned_curve_is_named_by_what_differs(workers):
    async with exploring(workers, size=LARGE) as user:
        await user.settle()
        before = row(user, "p99")
        await user.press("ctrl+t", "pageup")
        await user.settle()
        assert labels(user)[-2:] == ["k=4 tasks=4 bound", "k=4 tasks=4 sim"]
        assert row(user, "k=4")[1:] == before != row(user, "p99")
        await user.press("ctrl+g")
        assert labels(user) == ["theorem", "refined", "lower", "simulated"]


@in_event_loop
async def test_waiting_time_target_and_general_form(workers):
    async with exploring(workers, options=QUICK | {"slo": 5}, size=LARGE) as user:
        await user.settle()
        assert "The target of 5 at p99 is NOT met" in user.screen()
        simulated = user.tail.answer.simulated
        await user.press("ctrl+l")
        await user.settle()
        assert "P[waiting > t]" in user.screen() and user.tail.answer.simulated is simulated
        independent = float(row(user, "p99")[0])
        await user.pilot.click(user.form.field("general").editor)
        await user.bounded()
        assert float(row(user, "p99")[0]) > independent


@in_event_loop
async def test_resizing_redraws_and_even_a_tiny_terminal_breaks_nothing(workers):
    async with exploring(workers) as user:
        await user.settle()
        before = user.screen()
        await user.pilot.resize_terminal(*LARGE)
        await user.until(lambda: "─" * 140 in user.screen())
        await user.pilot.resize_terminal(20, 6)
        await user.pilot.resize_terminal(*SMALL)
        await user.settle()
        assert user.screen() == before


@in_event_loop
@pytest.mark.slow
async def test_help_palette_themes_and_ascii_work_while_a_field_has_the_focus(workers):
    async with exploring(workers, size=LARGE) as user:
        await user.settle()
        await user.press("question_mark")
        assert all(word in user.screen() for word in ("Servers.", "θ (theta)", "ε (eps)"))
        await user.press("end")
        await user.until(lambda: "sq-forkjoin" in user.screen())
        await user.press("escape", "f8")
        assert user.form.draft.options["k"] == 4 and not user.app.current_theme.dark
        await user.press("ctrl+p", *"asci")
        await user.until(lambda: "Draw in plain" in user.screen())
        await user.press("enter")
        await user.until(lambda: user.tail.chart.ascii_only)
        chart = user.tail.chart
        assert all(chart.render_line(y).text.isascii() for y in range(chart.size.height))
