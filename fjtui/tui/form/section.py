"""A heading in the form, with the fields that fold away under it."""

from collections.abc import Mapping
from typing import Any, ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.content import Content
from textual.message import Message
from textual.widget import Widget

from fjtui.engine.options.parameter import Parameter
from fjtui.tui.form.fields import Field, field_for

_SHORT_LABEL = 12


class SectionHeading(Widget, can_focus=True):
    """A section's title. Enter or a click folds and unfolds the section."""

    ALLOW_SELECT = False
    BINDINGS: ClassVar[list[BindingType]] = [Binding("enter,space", "fold", "Fold", show=False)]

    def __init__(self, section: "Section") -> None:
        super().__init__()
        self.section = section

    def render(self) -> Content:
        section = self.section
        given = sum(name in section.options for name in section.parameters)
        note = ""
        if section.folded and given:
            note = f" ({given} set)"
        arrow = "▸" if section.folded else "▾"
        return Content(f"{arrow} {section.title}{note}")

    async def action_fold(self) -> None:
        await self.section.fold(not self.section.folded)
        self.call_after_refresh(self.section.scroll_visible, animate=False)

    async def on_click(self) -> None:
        await self.action_fold()


class Section(Widget):
    """A group of fields, which exist only while it is unfolded. The form keeps their values."""

    class Rebuilt(Message):
        """The section has new fields, which need their hints and problems again."""

    def __init__(
        self,
        title: str,
        parameters: Mapping[str, Parameter],
        options: Mapping[str, Any],
        *,
        folded: bool,
    ) -> None:
        super().__init__(name=title)
        self.title = title
        self.parameters = parameters
        self.options = options
        self.folded = folded
        self.fields: dict[str, Field] = {}
        self._heading = SectionHeading(self)

    def compose(self) -> ComposeResult:
        if self.title:
            yield self._heading
        yield from self._make_fields()

    def _make_fields(self) -> list[Field]:
        self.set_class(not self.parameters, "empty")
        shown = {} if self.folded else self.parameters
        self.set_class(any(len(name) > _SHORT_LABEL for name in shown), "long-labels")
        self.fields = {name: field_for(p, self.options.get(name)) for name, p in shown.items()}
        return list(self.fields.values())

    async def fold(self, folded: bool) -> None:
        """Fold or unfold the section."""
        self.folded = folded
        await self.show(self.parameters)

    async def show(self, parameters: Mapping[str, Parameter]) -> None:
        """Build the fields anew, for these options and their present values."""
        self.parameters = parameters
        old = list(self.fields.values())
        async with self.batch():
            await self.remove_children(old)
            await self.mount_all(self._make_fields())
        self._heading.refresh()
        self.post_message(self.Rebuilt())
