"""Files and JSON to typed tables."""
