"""The model as plain, frozen data: its parts, its recorded jobs and its load."""

from fjtui.engine.model.model import MAX_SIZE, Model

__all__ = ["MAX_SIZE", "Model"]
