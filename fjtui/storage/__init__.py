"""The files that `fj` writes, and reads back."""
