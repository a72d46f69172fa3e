import os

from hypothesis import settings

# As in a worker's runner. It must be set before NumPy is first imported.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")
