"""Samplers: a reduced design, a prior and settings in, posterior draws out."""
