"""A process that sleeps on its work is frozen, and one that computes in silence is not."""

import subprocess

from api_tests.harness import eventually
from worker.lifecycle.frozen import FreezeWatch, family


def test_stillness_counts_only_with_work_to_do_and_computing_never_does():
    commands = ["sleep", "600"], ["nice", "-n", "19", "sh", "-c", "while :; do :; done"]
    sleeper, computer = processes = [subprocess.Popen(command) for command in commands]
    hung, idle, working = (FreezeWatch(still_seconds=0.5) for _ in range(3))

    def only_the_hung_one():
        assert not idle.frozen(family(sleeper.pid), busy=False)
        assert not working.frozen(family(computer.pid), busy=True)
        return hung.frozen(family(sleeper.pid), busy=True)

    try:
        eventually(only_the_hung_one)
    finally:
        for process in processes:
            process.kill()
            process.wait()
