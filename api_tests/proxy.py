"""An address on loopback that can be throttled, or moved to another server as in a failover."""

import math
import re
import select
import socket
import socketserver
import threading
import time
from contextlib import contextmanager, suppress


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.server.target)) as far:
            other = {self.request: far, far: self.request}
            while True:
                for end in select.select(list(other), [], [])[0]:
                    if not (data := end.recv(2**14)):
                        return
                    if end is self.request and (put := re.match(rb"PUT (\S+) HTTP", data)):
                        self.server.puts.append(put[1].decode())
                    time.sleep(len(data) / self.server.rate)
                    self.server.flowing.wait()
                    other[end].sendall(data)


@contextmanager
def before_s3(deployment):
    """A proxy through which all that is launched after it reaches the deployment's S3 server."""
    with proxy(int(deployment.variables["AWS_ENDPOINT"].rpartition(":")[2])) as link:
        deployment.variables["AWS_ENDPOINT"] = f"http://127.0.0.1:{link.server_address[1]}"
        yield link


@contextmanager
def proxy(target):
    """New connections go to the port in `.target`. Open ones stay where they are.

    Each passes `.rate` bytes a second, and none while `.flowing` is cleared. `.puts` has the path
    of each PUT.
    """
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Relay) as server:
        server.target, server.daemon_threads = target, True
        server.rate, server.flowing, server.puts = math.inf, threading.Event(), []
        server.flowing.set()
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.flowing.set()
            server.shutdown()
