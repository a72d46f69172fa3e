"""The Celery side: claims jobs and runs them in a supervised process."""
