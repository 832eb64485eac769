"""The form at the side, built from the declarations of the options."""
