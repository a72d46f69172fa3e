"""Typed tables to design matrices: roles, levels and groups."""
