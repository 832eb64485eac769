"""The mathematics: no terminal and no files."""
