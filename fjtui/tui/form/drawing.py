"""The system's drawing, at the foot of the form."""

from textual.content import Content
from textual.widget import Widget


class SystemDrawing(Widget):
    """Takes the rows that the fields leave over, and shows as much as fits there whole."""

    def __init__(self) -> None:
        super().__init__()
        self._diagram = Content()
        self._summary = Content()

    def show(self, diagram: str, summary: str) -> None:
        """Show another system."""
        self._diagram = Content.styled(diagram, "$text-accent")
        self._summary = Content(summary)
        self.refresh()

    def render(self) -> Content:
        width, height = self.size
        drawing = "\n" + self._diagram
        for content in (drawing + "\n" + self._summary, drawing):
            if content.get_height({}, width) <= height:
                return content
        return Content()
