"""The fast path: recursions that serve several independent streams in each instruction."""
