"""What the recursions and the event loop share: the compiler, random numbers and counting."""
