"""How options are declared, and how what a user typed becomes a value."""
