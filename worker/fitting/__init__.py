"""A whole fit, from its design to its scores, for every kind of job that fits."""
