import subprocess
import tomllib

import pytest

from fjtui.tui.screens.command import continued
from tests.tui.driving import QUICK, exploring, in_event_loop


@pytest.mark.slow
@in_event_loop
async def test_a_saved_scenario_reopens_as_it_was(workers, tmp_path):
    options = QUICK | {"service": "gamma:cv=2", "speeds": [1, 1, 1, 2], "policy": "random"}
    async with exploring(workers, "thinning", options) as user:
        await user.enter("lam", "18/min")
        await user.press("f3", "down", "down", "f2")
        await user.bounded()
        bounds = user.tail.answer.bounds.data
        await user.press("ctrl+s")
        await user.give_path(tmp_path / "mine")
    saved = tomllib.loads((tmp_path / "mine.toml").read_text())
    assert (saved["lam"], saved["over"]) == ("18/min", ["tasks=1:64:x2"])

    (tmp_path / "bad.toml").write_text("kk = 3")
    async with exploring(workers) as user:
        await user.press("f3", "ctrl+o")
        await user.give_path(tmp_path / "bad.toml")
        assert "'kk'" in user.screen() and user.form.draft.system == "forkjoin"
        await user.paste(f"{tmp_path}/")
        await user.press("up", "enter")
        await user.until(
            lambda: user.form.draft.system == "thinning" and "tasks=1:64" in user.screen()
        )
        await user.bounded()
        assert user.tail.answer.bounds.data == bounds


@in_event_loop
@pytest.mark.slow
async def test_a_file_is_overwritten_only_after_a_yes(workers, tmp_path):
    target = tmp_path / "[b]old.csv"
    target.write_text("precious")
    async with exploring(workers) as user:
        await user.settle()
        assert await user.exported(target) == "precious" and "Replace it?" in user.screen()
        await user.press("enter")
        assert target.read_text() == "precious"
        await user.press("enter", "y")
        assert target.read_text().startswith("curve,tau,probability,low,high\ntheorem,0.0,1.0,,\n")
        assert user.app.screen is user.main


@in_event_loop
async def test_what_cannot_be_written_is_explained_and_the_dialog_stays(workers, tmp_path):
    async with exploring(workers) as user:
        await user.bounded()
        await user.press("ctrl+e")
        await user.give_path(tmp_path / "data.xlsx")
        assert "End the name with .csv or .json" in user.screen()
        await user.give_path(tmp_path / "absent" / "data.csv")
        assert "cannot write" in user.screen()
        await user.press("escape", "x", "ctrl+s")
        assert user.app.screen is user.main and not list(tmp_path.iterdir())


def test_a_command_broken_into_lines_gives_the_shell_the_same_words():
    words = "--k 8 --trace 'a --b c'\"'\"'s --d.csv' --lam 0.5 --eps 0.001 --seed 123456"
    lines = continued(f"printf '%s\\n' {words}", 30)
    printed = [
        subprocess.run(["sh", "-c", line], capture_output=True, check=True).stdout
        for line in (lines, f"printf '%s\\n' {words}")
    ]
    assert lines.count("\\\n") >= 2 and printed[0] == printed[1]


@pytest.mark.slow
@in_event_loop
async def test_text_longer_than_its_field_stays_in_sight_and_keeps_the_keys(workers, tmp_path):
    folder = tmp_path / ("long" * 25 + "-end")
    folder.mkdir()
    (folder / "mine.toml").write_text('system = "single"\nlam = 0.5\n')
    async with exploring(workers) as user:
        await user.enter("lam", "0.50000000000000000000077")
        await user.settle()
        assert "00077" in user.screen()
        await user.press("ctrl+o")
        await user.paste(f"{folder}/")
        await user.press("up", "tab")
        await user.settle()
        assert "long-end/mine.toml" in user.screen()
        await user.press("enter")
        await user.until(lambda: user.form.draft.system == "single")
