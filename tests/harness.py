"""Real services on loopback, for tests and benchmarks."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil

from mimetic_client import Client
from mimetic_server.stack.broker import servers
from mimetic_server.stack.embedded import served_url
from mimetic_worker.service.processes import spawn

MIMETIC = str(Path(sys.executable).with_name("mimetic"))
_SIGNATURES = {
    "gateway": "-m mimetic_server.gateway",
    "worker": "-m mimetic_server worker",
    "runner": "-m mimetic_worker.service.runner",
    "broker": "unixsocket",
}


def until(condition, seconds=120):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"still false after {seconds} s: {condition}")
        time.sleep(0.03)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def is_ready(url):
    with suppress(httpx.TransportError):
        return httpx.get(f"{url}/readyz", trust_env=False, verify=False).status_code == 200
    return False


def descendants(pid, role=None):
    """The live processes below `pid`; with a `role`, the gateways, workers, runners or brokers."""
    found = []
    for child in psutil.Process(pid).children(recursive=True):
        with suppress(psutil.Error):
            if alive(child) and (role is None or _SIGNATURES[role] in " ".join(child.cmdline())):
                found.append(child)
    return found


def environment(settings):
    """MIMETIC_* variables for `settings`, with those of the caller's shell blanked."""
    blank = {name: "" for name in os.environ if name.startswith("MIMETIC_")}
    return blank | {f"MIMETIC_{name.upper()}": str(value) for name, value in settings.items()}


class Service:
    """`mimetic serve` as a child process. Keywords are settings: `lease=2` is MIMETIC_LEASE=2."""

    preload = "on"

    def __init__(self, folder, *, workers=1, options=(), variables=None, **settings):
        self.folder, self.workers, self.options = Path(folder), workers, list(options)
        self.data_dir, self.log = self.folder / "data", self.folder / "service.log"
        self.variables = environment({"drain": 0, "preload": self.preload} | settings) | (
            variables or {}
        )
        self.port, self.process, self.url = 0, None, None

    def start(self, *, ready=True):
        """Start it, on the same port and data as before."""
        command = [MIMETIC, "serve", "--data-dir", str(self.data_dir), "--port", str(self.port)]
        command += ["--workers", str(self.workers), *self.options]
        self.folder.mkdir(parents=True, exist_ok=True)
        with self.log.open("ab") as log:
            self.process = spawn(command, self.variables, stdout=subprocess.PIPE, stderr=log)
        with self.process.stdout:
            self.url = served_url(self.process)
        self.port = httpx.URL(self.url).port
        with self.http() as http:
            if ready and self.workers:
                until(lambda: http.get("/readyz").json().get("workers", 0) >= self.workers)
        return self

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def kill_all(self):
        """kill -9 every process of the service at once."""
        everyone = [psutil.Process(self.process.pid), *self.processes()]
        for process in everyone:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()
        until(lambda: not any(map(alive, everyone)))

    def processes(self, role=None):
        return descendants(self.process.pid, role)

    @contextmanager
    def frozen(self, role="runner"):
        """Stop processes in their tracks. A frozen runner's job stays `running`."""
        processes = until(lambda: self.processes(role))
        for process in processes:
            process.send_signal(signal.SIGSTOP)
        try:
            yield processes
        finally:
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    process.send_signal(signal.SIGCONT)

    def client(self, key=None, **options):
        return Client(self.url, key, **options)

    def http(self, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        return httpx.Client(base_url=self.url, headers=headers, timeout=90, trust_env=False)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


@contextmanager
def outside_broker(folder, *options):
    """A broker of its own on a loopback port. Yields its URL."""
    port = free_port()
    command = [servers()[0], *options, "--port", str(port), "--bind", "127.0.0.1"]
    with spawn([*command, "--dir", str(folder)], stdout=subprocess.DEVNULL) as process:
        try:
            until(lambda: listens(port))
            yield f"redis://127.0.0.1:{port}/0"
        finally:
            process.kill()


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
