"""Arrival and service processes, independent of the systems that they feed."""
