"""The views beside the form, one module each."""
