"""The titled frames into which the screen is divided."""

from textual.widget import Widget

PANEL = "panel"
"""The CSS class of a widget that has a frame, which shows whether the focus is inside."""


def make_panel(widget: Widget, title: str) -> None:
    """Give the widget a frame with this title."""
    widget.add_class(PANEL)
    widget.border_title = title


def restyle(widget: Widget, **classes: bool) -> None:
    """Set these CSS classes, and style this widget alone anew.

    Textual's `set_class` and `:focus-within` also go over all that is inside, which is slow.
    """
    before = widget.classes
    for name, is_set in classes.items():
        widget.set_class(is_set, name, update=False)
    if widget.classes != before and widget.is_attached:
        widget.app.stylesheet.update_nodes([widget])


def mark_focus(screen: Widget, focused: Widget | None) -> None:
    """Mark the panel that holds the focused widget, and no other."""
    around = focused.ancestors_with_self if focused else []
    for panel in screen.query(f".{PANEL}"):
        restyle(panel, focused=panel in around)
