"""What the systems' bounds share."""
