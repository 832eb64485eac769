"""Dialogs that open over the explorer."""
