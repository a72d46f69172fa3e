"""Statistics that show where a regression does not suit its table."""
