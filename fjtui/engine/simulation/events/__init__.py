"""One compiled event loop for every model. Replay and the timeline use it too."""
