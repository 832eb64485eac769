"""Rare-event simulation: importance sampling of the far tail of a delay."""
