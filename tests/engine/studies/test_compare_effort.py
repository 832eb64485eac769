import pytest

from fjtui.engine.scenario import Scenario
from fjtui.engine.simulation import run
from fjtui.engine.studies.compare import compare


@pytest.mark.parametrize(("given", "same_as"), [(None, 20_000), (30_000, 30_000)])
def test_rows_run_a_quarter_of_the_default_but_all_jobs_asked_for(monkeypatch, given, same_as):
    options = {"k": 2, "lam": 0.3, "eps": 0.1, "seed": 1, "workers": 1}
    monkeypatch.setattr(run, "default_jobs", lambda model: 80_000)
    rows = compare(Scenario.parse(None, {**options, "jobs": given})).rows
    monkeypatch.undo()
    assert rows == compare(Scenario.parse(None, {**options, "jobs": same_as})).rows
    assert rows[0].reading("quantile").sim is not None
