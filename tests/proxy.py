"""A faulty network on loopback, between a service and its broker."""

import random
import socket
import struct
import threading
import time
from collections import Counter
from contextlib import suppress


class Proxy:
    """Passes connections on to a loopback port. While `chance` is above zero, it harms them.

    With that chance, a piece of data in either direction meets one of three faults. A `delay` holds
    it for up to `longest_delay` seconds. A `cut` passes on half of it, and resets the connection. A
    `drop` loses it and all that follows, while the connection seems to stay open.
    """

    def __init__(self, port, *, seed=0, longest_delay=1.0):
        self.chance, self.faults = 0.0, Counter()
        self._target, self._longest_delay, self._random = port, longest_delay, random.Random(seed)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._sockets, self._silent = set(), set()

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._close(self._listener, *self._sockets)

    def cut_all(self):
        """Reset every connection."""
        self._close(*self._sockets)

    def drop_all(self):
        """Let every connection fall silent."""
        self._silent |= set(self._sockets)

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                try:
                    far = socket.create_connection(("127.0.0.1", self._target))
                except OSError:
                    near.close()
                    continue
                self._sockets |= {near, far}
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._pass_on, args=ends, daemon=True).start()

    def _pass_on(self, source, target):
        with suppress(OSError):
            source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(2**16):
                if source not in self._silent and self._random.random() < self.chance:
                    [fault] = self._random.choices(["delay", "cut", "drop"], [6, 3, 1])
                    self.faults[fault] += 1
                    if fault == "cut":
                        target.sendall(data[: len(data) // 2])
                        break
                    if fault == "drop":
                        self._silent |= {source, target}
                    else:
                        time.sleep(self._random.uniform(0, self._longest_delay))
                if source not in self._silent:
                    target.sendall(data)
        self._close(source, target)

    def _close(self, *sockets):
        for each in sockets:
            self._sockets.discard(each)
            self._silent.discard(each)
            with suppress(OSError):
                each.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                each.shutdown(socket.SHUT_RDWR)
            each.close()
