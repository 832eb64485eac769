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


@pytest.fixture(scope="session")
def shared():
    """The folder of reference values and public logs that lies beside the checkout."""
    folder = ROOT.parent / "shared"
    if not (folder / "reference-bounds.tsv").exists():
        pytest.skip("the reference data in ../shared is absent")
    return folder
