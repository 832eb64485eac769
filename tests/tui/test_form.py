import pytest

from fjtui.engine.catalogue import TABLE_PARAMETERS, parameters_for
from fjtui.engine.errors import InputError
from fjtui.engine.systems import SERVER_SYSTEMS, SYSTEMS
from fjtui.tui.form.section import Section, SectionHeading
from fjtui.tui.start import start_from
from tests.models import model
from tests.tui.driving import LARGE, QUICK, exploring, in_event_loop


@pytest.mark.parametrize("system", SYSTEMS)
def test_every_system_starts_as_a_stable_model(system):
    draft = start_from(system, {}).draft
    assert model(draft.system, **draft.options).utilization == pytest.approx(0.5)


def test_an_option_that_the_form_cannot_show_is_refused_at_the_start():
    with pytest.raises(InputError, match="--service has no law 'expo'"):
        start_from("forkjoin", {"service": "expo"})


@pytest.mark.slow
@in_event_loop
async def test_each_system_shows_its_own_fields_diagram_and_bound(workers):
    options = {"utilization": 0.5, "jobs": 1000}
    async with exploring(workers, "single", options, size=(110, 70)) as user:
        await user.focus("system")
        for name, system in SERVER_SYSTEMS.items():
            await user.bounded()
            declared = {key for s in user.form.query(Section) for key in s.parameters}
            fixed = {"k"} if system.default_k else set()
            assert declared == parameters_for(name).keys() - fixed
            assert all(line.strip() in user.screen() for line in system.diagram.splitlines())
            assert user.tail.answer.bounds.settings["system"] == name and not user.tail.stale
            await user.press("down")


@in_event_loop
async def test_a_bad_value_is_explained_beside_its_field_and_the_chart_stays(workers):
    async with exploring(workers, size=LARGE) as user:
        await user.settle()
        chart = user.tail.chart.chart
        await user.focus("k")
        await user.paste("[b]x")
        await user.settle()
        assert "'[b]x'" in user.form.field("k").problem and "'[b]x'" in user.screen()
        assert user.tail.stale and "Stale" in user.screen() and user.tail.chart.chart is chart
        await user.paste("4")
        await user.enter("lam", "2")
        await user.settle()
        assert "must be below 1" in user.form.field("lam").problem
        assert "200% unstable" in user.screen() and user.form.field("k").problem is None
        await user.press("pagedown", "pagedown")
        await user.bounded()
        assert not user.tail.stale and user.form.field("lam").problem is None


@in_event_loop
async def test_an_option_displaces_its_rival_which_then_shows_the_value_that_follows(workers):
    async with exploring(workers, options=QUICK | {"task_time": "100ms"}) as user:
        await user.bounded()
        await user.focus("utilization")
        await user.press("up")
        await user.bounded()
        assert user.form.draft.options["utilization"] == "0.055"
        lam = user.form.field("lam").editor
        assert ("lam" in user.form.draft.options, lam.value, lam.placeholder) == (
            False,
            "",
            "33/min",
        )
        await user.paste("3")
        await user.bounded()
        assert "unstable" in user.form.field("utilization").problem


@pytest.mark.slow
@in_event_loop
async def test_laws_and_bursts_have_fields_for_their_parts(workers):
    async with exploring(workers, size=LARGE) as user:
        await user.focus("service")
        await user.press("enter", "down", "down", "enter", "tab", "up")
        assert user.form.draft.options["service"] == "erlang:shape=4"
        await user.pilot.click(
            next(h for h in user.form.query(SectionHeading) if "Bursts" in h.section.title)
        )
        await user.focus("bursts")
        await user.press("down")
        await user.bounded()
        assert "--bursts length=20,every=200,faster=5" in user.tail.answer.bounds.command
        await user.press("down")
        await user.bounded()
        assert user.tail.answer.bounds.data["model"]["bursts"]["speeds"] == [1, 3]
        await user.press("tab", "tab", "x")
        await user.bounded()
        assert "list of rows" in user.form.field("bursts").problem


@in_event_loop
@pytest.mark.slow
async def test_a_trace_is_picked_in_a_dialog_and_brings_its_own_values(workers, tmp_path):
    trace = tmp_path / "[red] it's.csv"
    rows = (f"{job},{4 * job},{1 + job % 3 + task}" for job in range(40) for task in range(2))
    trace.write_text("job,arrival,duration\n" + "\n".join(rows))
    async with exploring(workers) as user:
        await user.focus("trace")
        await user.press("enter")
        await user.give_path(tmp_path / "absent.csv")
        assert "There is no file" in user.screen()
        await user.paste(f"{tmp_path}/[r")
        await user.press("tab", "enter")
        await user.bounded()
        model = user.tail.answer.bounds.data["model"]
        assert (model["trace"], model["lam"]) == (str(trace), 0.25)
        assert "[red] it" in user.screen() and "service" not in dict(user.form.fields())
        assert any(s.display for s in user.form.query(Section) if s.parameters == TABLE_PARAMETERS)
        await user.press("delete")
        await user.bounded()
        assert "--lam is missing" in user.form.field("lam").problem


@in_event_loop
async def test_a_file_that_cannot_be_read_is_explained_at_its_law(workers, tmp_path):
    (tmp_path / "empty.txt").write_text("")
    options = QUICK | {"service": f"empirical:file={tmp_path / 'empty.txt'}"}
    async with exploring(workers, options=options) as user:
        await user.settle()
        assert "empty.txt" in user.form.field("service").problem
        assert "There is no chart" in user.screen()
