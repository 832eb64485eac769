import pytest
from rich.text import Text

from fjtui.tui.wording import for_screen, styled_for_screen, without_dashes


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("lower --lam, or use --by sim", "lower lam, or use by = sim"),
        ("raise --eps, or use --sim", "raise eps, or tick sim"),
        ("it needs about --jobs 2,000", "it needs about jobs = 2,000"),
        ("--where ok=true leaves them out", "where: ok=true leaves them out"),
        ("see fj fit --help", "see fj fit --help"),
    ],
)
def test_a_flag_is_worded_as_its_field(message, shown):
    assert without_dashes(message) == shown
    assert for_screen(message).plain == shown
    assert styled_for_screen(Text(message)).plain == shown
