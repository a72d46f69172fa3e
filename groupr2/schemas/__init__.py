"""The HTTP contract, as Pydantic models."""
