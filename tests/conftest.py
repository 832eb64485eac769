from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


def reference(name):
    """The rows of a table of values that independent programs computed."""
    lines = (ROOT / "tests/reference" / f"{name}.tsv").read_text().splitlines()
    return [line.split("\t") for line in lines[1:]]


@pytest.fixture(scope="session")
def shared():
    """The folder of public logs that lies beside the checkout."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the public data in ../shared is absent")
    return folder
