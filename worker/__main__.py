"""`python -m worker QUEUE`, as `groupr2 worker` runs it for each queue."""

import sys

from groupr2.loading import lasting_imports

with lasting_imports():
    from groupr2.choices import QUEUES
    from groupr2.logs import configure_logging
    from groupr2.settings import Settings
    from worker.app import run_worker

settings = Settings()
configure_logging(settings.log_level)
sys.exit(run_worker(settings, next(queue for queue in QUEUES if queue == sys.argv[1])))
