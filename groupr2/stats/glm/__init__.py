"""Regression in a family whose coefficients cannot be integrated out."""
