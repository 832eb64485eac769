"""Importance sampling of the far tail, on random walks that run backwards in time."""
