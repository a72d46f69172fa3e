import os
import signal

from hypothesis import settings

# As in a worker's runner. It must be set before NumPy is first imported.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

# A background shell starts the suite with SIGINT ignored, and children would inherit that.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")
