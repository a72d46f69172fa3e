import os
import signal

import pytest
from hypothesis import settings

# As in a worker's runner. It must be set before NumPy is first imported.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

# A background shell starts the suite with SIGINT ignored, and children would inherit that.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """So that a test that hangs fails. The limits are far above what a busy machine needs."""
    for item in items:
        item.add_marker(pytest.mark.timeout(7200 if item.get_closest_marker("slow") else 900))
