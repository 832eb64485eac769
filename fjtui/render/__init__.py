"""Results in; tables, charts, JSON and CSV out."""
