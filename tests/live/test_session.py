from importlib.util import find_spec
from pathlib import Path

import pytest

from fjtui.engine.errors import InputError
from fjtui.live import session


def test_the_default_is_local_on_loopback_without_a_ui(tmp_path):
    settings = session.spark_settings(None, 6, tmp_path)
    assert (settings["spark.master"], settings["spark.ui.enabled"]) == ("local[6]", "false")
    assert settings["spark.driver.bindAddress"] == settings["spark.driver.host"] == "127.0.0.1"


def test_a_cluster_is_asked_for_k_cores(tmp_path):
    settings = session.spark_settings("yarn", 6, tmp_path)
    assert settings["spark.cores.max"] == settings["spark.executor.instances"] == "6"
    assert "spark.driver.bindAddress" not in settings


@pytest.mark.parametrize(
    ("pyspark", "home", "mend"),
    [(None, "", r"pip install '.\[spark\]'"), (1, "", "install Java 17"), (1, "x", "JAVA_HOME is")],
)
def test_what_is_missing_is_named_with_its_mend(monkeypatch, tmp_path, pyspark, home, mend):
    monkeypatch.setattr(session, "find_spec", lambda _: pyspark)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("JAVA_HOME", home and str(tmp_path / home))
    with pytest.raises(InputError, match=mend):
        session.require_spark()


@pytest.mark.skipif(find_spec("pyspark") is None, reason="pyspark is not installed")
def test_a_java_that_cannot_run_spark_is_one_line(monkeypatch, tmp_path):
    java = Path(tmp_path, "bin", "java")
    java.parent.mkdir()
    java.write_text("#!/bin/sh\necho 'UnsupportedClassVersionError: too old' >&2\nexit 1\n")
    java.chmod(0o755)
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    with (
        pytest.raises(InputError, match=r"did not start \(.*too old\); install Java 17"),
        session.open_session(None, 1, tmp_path),
    ):
        pass
