"""A process that has loaded the parsers, and forks a new child for each body.

It never reads a body. So a child inherits nothing of another caller's, and no thread pool, event
loop or connection, none of which would survive the fork.

The API sends it two descriptors for each body: the child's input, and a line for the reply. On the
line go a newline once the body is taken up, the length of the child's answer and that answer, a
newline, and its exit code. A child is killed when the API closes its line, and all end when the API
does.
"""

import os
import selectors
import signal
import socket
from contextlib import suppress
from dataclasses import dataclass
from typing import NoReturn

from groupr2.loading import lasting_imports
from service.intake import child

# Ctrl-C and systemd signal every process, and the API may still have bodies to accept.
_IGNORED = (signal.SIGINT, signal.SIGTERM)


@dataclass(frozen=True)
class _Child:
    pid: int
    line: socket.socket
    # A pipe that only the child holds open, and that therefore ends when it does.
    alive: int


def serve(control: socket.socket) -> NoReturn:
    try:
        for number in _IGNORED:
            signal.signal(number, signal.SIG_IGN)
        with lasting_imports():
            child.preload()
        # A parser may print what it reads.
        silence = os.open(os.devnull, os.O_RDWR)
        for stream in range(3):
            os.dup2(silence, stream)
        _Server(control).run()
    finally:
        os._exit(0)


class _Server:
    def __init__(self, control: socket.socket) -> None:
        self._control, self._children = control, set[_Child]()
        # It has no descriptor of its own for children to inherit.
        self._selector = selectors.SelectSelector()
        self._selector.register(control, selectors.EVENT_READ)

    def run(self) -> None:
        try:
            while True:
                key, _ = self._selector.select()[0]
                if key.data:
                    self._end(key.data)
                    continue
                message, descriptors, _, _ = socket.recv_fds(self._control, 1, 2)
                if not message:
                    return
                self._begin(descriptors[0], socket.socket(fileno=descriptors[1]))
        finally:
            for each in list(self._children):
                self._end(each)

    def _begin(self, body: int, line: socket.socket) -> None:
        try:
            line.sendall(b"\n")
            alive, held = os.pipe()
            pid = os.fork()
        except ConnectionError:
            line.close()
        else:
            if pid == 0:
                self._become_child(body, line)
            os.close(held)
            self._children.add(started := _Child(pid, line, alive))
            self._selector.register(line, selectors.EVENT_READ, started)
            self._selector.register(alive, selectors.EVENT_READ, started)
        os.close(body)

    def _become_child(self, body: int, line: socket.socket) -> NoReturn:
        try:
            for number in _IGNORED:
                signal.signal(number, signal.SIG_DFL)
            self._control.close()
            for other in self._children:
                other.line.close()
            answer = child.answer(os.fdopen(body, "rb"))
            line.sendall(b"%d:" % len(answer) + answer)
            os._exit(0)
        finally:
            os._exit(1)

    def _end(self, ended: _Child) -> None:
        """One that is already exiting keeps its own exit code."""
        os.kill(ended.pid, signal.SIGKILL)
        code = os.waitstatus_to_exitcode(os.waitpid(ended.pid, 0)[1])
        with suppress(ConnectionError):
            ended.line.sendall(b"\n%d" % code)
        self._children.remove(ended)
        self._selector.unregister(ended.line)
        self._selector.unregister(ended.alive)
        ended.line.close()
        os.close(ended.alive)


if __name__ == "__main__":
    serve(socket.socket(fileno=os.dup(0)))
