"""The side that computes: it claims jobs through Celery, and fits them."""
