"""The API's handle on its fork server, which it replaces if it dies or freezes."""

import asyncio
import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress

import psutil

from service.intake import fork_server

# For a fork server to take a body up. A new one on a busy machine must first load the parsers.
_PATIENCE_SECONDS = 60


class Children:
    def __init__(self) -> None:
        self._replacing = asyncio.Lock()
        self._server: tuple[psutil.Process, socket.socket] | None = None

    def fork_server(self) -> None:
        """Start the server as a copy of this process, which spares it most of its imports.

        Call it before this process has an event loop, a connection or a thread at work.
        """
        control, theirs = socket.socketpair()
        if (pid := os.fork()) == 0:
            control.close()
            fork_server.serve(theirs)
        theirs.close()
        self._server = psutil.Process(pid), control

    async def run(self, body: int) -> tuple[bytes, int]:
        """A child's answer to this file, or none, and its exit code. Cancelling kills the child."""
        line, theirs = socket.socketpair()
        with line, theirs:
            await self._send([body, theirs.fileno()])
            said = await self._listen(line, theirs)
        length, _, rest = said.partition(b":")
        if not length.isdigit() or len(rest) < int(length):
            length, rest = b"0", said
        answer, (_, ended, code) = rest[: int(length)], rest[int(length) :].rpartition(b"\n")
        # Without a code, the server was killed too.
        return answer, int(code) if ended and code.lstrip(b"-").isdigit() else -signal.SIGKILL

    def stop(self) -> None:
        if self._server is not None:
            (process, control), self._server = self._server, None
            control.close()
            with suppress(psutil.Error):
                for each in [*process.children(), process]:
                    with suppress(psutil.NoSuchProcess):
                        each.kill()
                process.wait(1)

    async def _send(self, descriptors: list[int]) -> None:
        async with self._replacing:
            if self._server is not None:
                with suppress(ConnectionError, BlockingIOError):
                    self._server[1].setblocking(False)
                    socket.send_fds(self._server[1], [b"."], descriptors)
                    return
        await asyncio.shield(self._replace(self._server))
        assert self._server
        socket.send_fds(self._server[1], [b"."], descriptors)

    async def _replace(self, failed: object) -> None:
        """On a thread, since starting a program reads the disk."""
        async with self._replacing:
            if self._server is failed or self._server is None:
                await asyncio.to_thread(self._start)

    def _start(self) -> None:
        self.stop()
        # By now this process is not safe to copy.
        control, theirs = socket.socketpair()
        with theirs:
            command = [sys.executable, "-P", "-m", fork_server.__name__]
            process = psutil.Popen(command, stdin=theirs.fileno(), stdout=subprocess.DEVNULL)
        self._server = process, control

    async def _listen(self, line: socket.socket, theirs: socket.socket) -> bytes:
        loop, server, said = asyncio.get_running_loop(), self._server, bytearray()
        line.setblocking(False)
        # macOS may shut a socket down that is closed before it arrives.
        if sys.platform != "darwin":
            theirs.close()
        try:
            async with asyncio.timeout(_PATIENCE_SECONDS):
                await loop.sock_recv(line, 1)
            theirs.close()
            while piece := await loop.sock_recv(line, 2**16):
                said += piece
        except TimeoutError:
            async with self._replacing:
                if server is self._server:
                    await asyncio.to_thread(self.stop)
        return bytes(said)
