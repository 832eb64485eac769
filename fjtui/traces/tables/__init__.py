"""Tables of task times: CSV, TSV, JSON Lines and bare columns."""
