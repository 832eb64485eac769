"""The methods of proof from which each system builds its bounds."""
