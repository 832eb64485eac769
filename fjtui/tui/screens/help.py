"""The help dialog."""

from collections.abc import Iterable, Iterator

from rich.table import Table
from rich.text import Text
from textual.binding import Binding
from textual.containers import VerticalScroll
from textual.widget import Widget
from textual.widgets import Static

from fjtui.engine.distributions.catalogue import LAWS
from fjtui.engine.options.parameter import Parameter
from fjtui.engine.systems import SYSTEMS
from fjtui.tui.keys import SHORTCUTS
from fjtui.tui.screens.dialog import Dialog
from fjtui.tui.wording import without_dashes

_FORM_KEYS = {
    "Tab Shift+Tab": "Go to the next or the previous field",
    "↑ ↓": "Nudge a number, or step through the choices",
    "PgUp PgDn": "Double or halve a number",
    "Enter": "Open a list of choices, a file dialog or a folded section",
    "Delete": "Remove a file from its field; in the call tree, a service's changes",
}
_TERMS = {
    "sojourn": "A job's time from arrival to departure.",
    "waiting": "Its time until the last of its servers or tasks has started on it.",
    "ε (eps)": "The share of jobs that may be slower than the quantile. 0.001 is p99.9: one"
    " job in a thousand takes longer. The chart marks it.",
    "θ (theta)": "The rate at which a bound falls: P[delay > t] <= c exp(-theta t). Each theta"
    " that keeps the system stable gives a valid bound, and fj takes the best one for eps.",
    "lam, mu": "Jobs arriving per unit of time, and 1 / mean task time. Units such as 120/min"
    " and 40ms work. An empty field shows, dimmed, the value that applies.",
    "theorem": "The bound of Fidler, Walker and Jiang (arXiv:1610.06309). The true curve lies on"
    " or below it.",
    "refined": "The tightest bound that fj can prove. It may assume more; Ctrl+X says what.",
    "lower": "A proven lower bound. The true curve lies between it and the refined bound.",
    "exact": "The true curve, where a formula for it is known.",
    "simulated": "An estimate with its 95% interval. Where plain runs cannot reach eps, rare-event"
    " runs draw the curve down to it.",
    "stale": "The form has no answer as it stands, so the last good result stays, dimmed.",
}


def _section(title: str, entries: Iterable[tuple[str, str]]) -> Iterator[Static]:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", width=14)
    for name, text in entries:
        table.add_row(Text(name), Text(without_dashes(text)))
    yield Static(title, classes="heading")
    yield Static(table)


class HelpScreen(Dialog[None]):
    """Explains the focused field, the keys, the terms, the systems and the laws."""

    BINDINGS = [Binding("f1,question_mark,q", "dismiss", "Close")]  # noqa: RUF012
    keys = "↑↓ PgUp PgDn scroll · Esc closes"

    def __init__(self, focused: Parameter | None) -> None:
        super().__init__("Help")
        self._field = focused

    def body(self) -> Iterable[Widget]:
        keys = [(command.key_names, command.help) for command in SHORTCUTS]
        about_field: list[Static] = []
        if self._field is not None:
            label = self._field.flag.removeprefix("--")
            about_field += _section("This field", [(label, self._field.help)])
        yield VerticalScroll(
            *about_field,
            *_section("Keys", [*_FORM_KEYS.items(), *keys]),
            *_section("Terms", _TERMS.items()),
            *_section("Systems", ((name, system.summary) for name, system in SYSTEMS.items())),
            *_section("Laws", ((name, law.summary) for name, law in LAWS.items())),
        )
