"""The compiled loops of rare-event simulation, one for each method."""
