from contextlib import closing

import pytest

from fjtui.tui.work.worker import Workers


@pytest.fixture(scope="session")
def workers():
    """One pair of processes for all tests, since loading the simulator takes a second."""
    with closing(Workers.create()) as shared:
        yield shared


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    for name in ("NO_COLOR", "TEXTUAL_THEME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PYTHONUTF8", "1")
