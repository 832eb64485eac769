import pytest

import fjtui
from tests.cli.running import fj
from tests.conftest import ROOT

SEARCH = ROOT / "examples/search.toml"
MODEL = {"k": 2, "lam": 0.5}


@pytest.mark.parametrize(
    ("call", "line"),
    [
        (lambda: fjtui.bound("forkjoin", **MODEL), "bound forkjoin --k 2 --lam 0.5"),
        (lambda: fjtui.bound(config=SEARCH, k=4), f"bound --config {SEARCH} --k 4"),
        (lambda: fjtui.plan(config=SEARCH), f"plan --config {SEARCH}"),
        (lambda: fjtui.compare(**MODEL, by="bound"), "compare --k 2 --lam 0.5 --by bound"),
        (
            lambda: fjtui.simulate("forkjoin", **MODEL, jobs=1e5, seed=1),
            "sim forkjoin --k 2 --lam 0.5 --jobs 1e5 --seed 1",
        ),
        (
            lambda: fjtui.sweep("forkjoin", over={"k": range(1, 3), "lam": "0.1:0.2:0.1"}),
            "sweep forkjoin --over k=1,2 --over lam=0.1,0.2",
        ),
    ],
)
def test_a_function_gives_its_commands_json(call, line):
    assert call().to_dict() == fj(f"{line} --json").json


def test_files(tmp_path):
    path = tmp_path / "tasks.csv"
    path.write_text("job,arrival,duration\n1,0,3\n1,0,1\n2,1,2\n3,?,?\n")
    with pytest.warns(UserWarning, match="line 5"):
        assert fjtui.fit(path, skip_bad_rows=True).mean_task_seconds == 2
    with pytest.warns(UserWarning, match="line 5"):
        result = fjtui.replay("forkjoin", trace=path, k=2, speedup=2, skip_bad_rows=True)
    # The second job comes at 0.5, waits for the first server until 3, and leaves at 5.
    assert result.replayed.mean == (3 + 4.5) / 2


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: fjtui.bound("single", lam=2), "UnstableError", "below 1"),
        (
            lambda: fjtui.bound("multistage", k=2, lam=0.5, service="pareto", same_times=True),
            "NoBoundError",
            "pareto",
        ),
        (lambda: fjtui.bound("single", lam=0.5, seed=1), "InputError", "seed does not apply"),
        (lambda: fjtui.bound("single", lamda=1), "InputError", "did you mean 'lam'"),
        (lambda: fjtui.plan("single", slo=30), "InputError", "solve is missing"),
        (lambda: fjtui.plan("single", slo=30, solve="lam", lam=1), "InputError", "contradicts"),
        (lambda: fjtui.fit("a.csv", timeunit="s"), "InputError", "did you mean 'time_unit'"),
    ],
)
def test_errors(call, error, message):
    with pytest.raises(getattr(fjtui, error), match=f"(?i){message}"):
        call()


def test_every_public_name_is_there():
    assert [getattr(fjtui, name).__name__ for name in fjtui.__all__] == fjtui.__all__
    assert not hasattr(fjtui, "bonud")
