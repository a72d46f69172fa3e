"""Claiming a job, supervising the process that computes it, and committing its result."""
