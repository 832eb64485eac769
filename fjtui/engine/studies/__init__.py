"""Decisions, built on bounds and simulation."""
