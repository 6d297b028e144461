"""A worker's one place for a job: it claims the job, hands it to a runner and watches over it."""

import logging
import math
import socket
import subprocess
import sys
import threading
import time
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import psutil
from redis import RedisError

from mimetic_worker.service.blobs import locate
from mimetic_worker.service.connection import is_permanent
from mimetic_worker.service.logs import log
from mimetic_worker.service.processes import Outcome, describe_exit, python, spawn
from mimetic_worker.service.room import quota_detail, require_room
from mimetic_worker.service.settings import Settings
from mimetic_worker.service.store import Claim, Store, dumps, new_id
from mimetic_worker.stages import GRACE_SECONDS, STEPPING

_WATCH_SECONDS = 0.05
_RENEW_SECONDS = 0.25
_GROWTH_BYTES = 2**30  # an idle runner that has grown by this much is replaced
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)


class Runner:
    """The worker's handle on a runner process."""

    def __init__(self, scratch: Path, threads: int | None) -> None:
        environment = dict.fromkeys(_THREAD_VARIABLES, str(threads)) if threads else {}
        ours, theirs = socket.socketpair()
        with theirs:
            command = python("mimetic_worker.service.runner", str(theirs.fileno()), str(scratch))
            self.process = spawn(
                command, environment, pass_fds=[theirs.fileno()], stdout=sys.stderr
            )
        self.connection = Connection(ours.detach())
        self._probe = psutil.Process(self.process.pid)
        self.fresh_memory: int | None = None  # set once it is ready

    def memory(self) -> int:
        try:
            return self._probe.memory_info().rss
        except psutil.Error:
            return 0

    def kill(self) -> int:
        self.process.kill()
        self.connection.close()
        return self.process.wait()


class Slot:
    def __init__(self, store: Store, settings: Settings, name: str, scratch: Path) -> None:
        self._store, self._settings, self._name, self._scratch = store, settings, name, scratch
        self._lock = threading.Lock()
        self._runner = Runner(scratch, settings.threads)
        self._give_up = math.inf  # once stopping: when the running job is handed back
        self._allowed_growth: float = _GROWTH_BYTES
        self.usable = False  # whether a runner has started up, and the last try did not fail
        self.started = threading.Event()  # set when the first runner has
        self.fault: str | None = None  # what is wrong with this worker's storage
        self._last_job = 0.0

    @property
    def stopping(self) -> bool:
        return self._give_up < math.inf

    def stop(self) -> None:
        """Take no more jobs, and let the running one finish. A second call hands it back now."""
        self._give_up = time.monotonic() + (0 if self.stopping else self._settings.drain)

    def close(self) -> None:
        with self._lock:
            self._runner.kill()

    def tend(self) -> None:
        """Between jobs, replace a runner that has died or grown."""
        if self._lock.acquire(blocking=False):
            try:
                if time.monotonic() - self._last_job > 1:  # no further block of a series came
                    self._replace_grown_runner()
                if not self._runner_is_ready() and not self.stopping:
                    time.sleep(1)
            finally:
                self._lock.release()

    def run(self, job: str) -> None:
        """Run the job that a task names, unless another worker has it or it has ended."""
        with self._lock:
            while self._runner_is_ready():
                try:
                    claim = self._store.claim(job, self._name, self._settings.lease)
                except RedisError as error:
                    if is_permanent(error):
                        log("job could not be claimed", logging.ERROR, job=job, reason=str(error))
                        return
                    time.sleep(0.2)  # only the reply may be lost, and the job already ours
                    continue
                if claim is not None:
                    self._run(claim)
                    self._last_job = time.monotonic()
                return

    def _runner_is_ready(self) -> bool:
        # Nothing is claimed before then, so a runner that dies young costs no job an attempt.
        if not self.stopping and self._runner.process.poll() is not None:
            self._replace_runner()
        while not self.stopping and self._runner.fresh_memory is None:
            try:
                if self._runner.connection.poll(0.1):
                    self._runner.connection.recv()
                    self._runner.fresh_memory = self._runner.memory()
                    self.usable = True
                    self.started.set()
            except (EOFError, OSError):
                self.usable = False
                log("runner did not start", logging.ERROR, reason=self._await_runner_exit())
                return False
        return not self.stopping

    def _await_runner_exit(self) -> str:
        try:
            return describe_exit(self._runner.process.wait(1))
        except subprocess.TimeoutExpired:
            return describe_exit(self._runner.kill())

    def _replace_runner(self) -> None:
        self._runner.kill()
        if not self.stopping:
            self._runner = Runner(self._scratch, self._settings.threads)

    def _run(self, claim: Claim) -> None:
        start = time.monotonic()
        log("job started", job=claim.id, attempt=claim.attempt)
        try:
            operation, arguments = _past_quota(claim) or self._watch(claim)
        except (EOFError, OSError):
            reason = f"the process that computed it {self._await_runner_exit()}"
            operation = "lose"
            arguments = {"reason": reason, "max_attempts": self._settings.max_attempts}
        self._record(claim, operation, arguments, time.monotonic() - start)
        self._allowed_growth = min(_GROWTH_BYTES, claim.context["limits"]["max_memory"] / 2)
        if claim.block is None:  # a series keeps its factors in the runner for its next block
            self._replace_grown_runner()

    def _replace_grown_runner(self) -> None:
        fresh = self._runner.fresh_memory
        if fresh is not None and self._runner.memory() - fresh > self._allowed_growth:
            self._replace_runner()

    def _watch(self, claim: Claim) -> Outcome:
        """Wait for the runner's outcome, renewing the lease. Kill it if it has to stop."""
        connection, context = self._runner.connection, claim.context
        connection.send(
            context
            | {
                "blobs": locate(claim.blobs, self._settings.blobs),
                "spec": claim.spec,
                "case_results": claim.case_results,
                "case_blobs": claim.case_blobs,
                "block": claim.block,
                "case": claim.case,
                "identity": claim.identity,
                "root": claim.parent or claim.id,
                "is_case": claim.parent is not None and claim.block is None,
                "prefix": claim.prefix,
            }
        )
        start = renewed = time.monotonic()
        grace = 0.0
        progress: dict[str, Any] = {}
        while True:
            if connection.poll(_WATCH_SECONDS):
                operation, arguments = connection.recv()
                if operation != "progress":
                    return operation, arguments
                fraction = min(1.0, max(0.0, arguments["progress"]))
                progress = {"progress": str(fraction), "stage": dumps(arguments["stage"])}
                if arguments["stage"].startswith(STEPPING):
                    grace = GRACE_SECONDS
            now = time.monotonic()
            outcome = self._reason_to_stop(context, now - start - grace)
            if outcome is None and now - renewed >= _RENEW_SECONDS:
                outcome = None if self._renew(claim, progress) else ("release", {})
                renewed, progress = now, {}
            if outcome is not None:
                self._replace_runner()
                return outcome

    def _reason_to_stop(self, context: dict[str, Any], seconds: float) -> Outcome | None:
        if seconds > context["max_time"]:
            detail = (
                f"the job passed the time limit of {context['max_time']:g} s (MIMETIC_MAX_TIME)"
            )
            return "fail", {"error": {"type": "time", "detail": detail}}
        if self._runner.memory() > (limit := context["limits"]["max_memory"]):
            detail = (
                f"the job passed the memory limit of {limit / 2**20:,.0f} MiB "
                "(MIMETIC_MAX_MEMORY); lower the order or use a coarser mesh"
            )
            return "fail", {"error": {"type": "memory", "detail": detail}}
        try:
            require_room(self._scratch.parent, 0, context.get("reserve"), accepted=True)
        except OSError as error:
            if any(self._scratch.glob("out/*")):  # a job that writes nothing may go on
                return _storage_failure(f"storage failed: {error.strerror}")
        return ("release", {}) if time.monotonic() >= self._give_up else None

    def _renew(self, claim: Claim, progress: dict[str, Any]) -> bool:
        lease = round(self._settings.lease * 1000)
        try:
            return self._store.update(claim, "renew", lease=lease, **progress)
        except RedisError:
            return True  # the work is still worth finishing; the fence decides whether it counts

    def _record(
        self,
        claim: Claim,
        operation: str,
        arguments: dict[str, Any],
        seconds: float,
        last: bool = False,
    ) -> None:
        """Write the outcome, waiting for the broker if it is away.

        An outcome that the broker will never take is replaced by a failure that says so.
        """
        facts = {k: v for k in ("error", "reason", "traceback") if (v := arguments.get(k))}
        if operation == "fail":
            arguments = {"error": dumps(arguments["error"])}
        elif operation == "fan_out":
            cases = [
                {"id": new_id(), "kind": c["kind"], "spec": dumps(c)} for c in arguments["cases"]
            ]
            arguments = arguments | {"cases": cases}
        while True:
            try:
                held = self._store.update(claim, operation, **arguments)
                break
            except RedisError as error:
                if is_permanent(error):
                    log("outcome refused", logging.ERROR, job=claim.id, reason=str(error))
                    if not last:
                        detail = f"the job's outcome could not be stored: {error}"
                        self._record(claim, *_storage_failure(detail), seconds, last=True)
                    return
                if time.monotonic() >= self._give_up:
                    return
                time.sleep(0.2)
        level = logging.ERROR if "traceback" in facts else logging.INFO
        event = _EVENTS[operation] if held else "job no longer held"
        log(event, level, job=claim.id, attempt=claim.attempt, seconds=round(seconds, 3), **facts)


def _storage_failure(detail: str) -> Outcome:
    return "fail", {"error": {"type": "storage", "detail": detail}}


def _past_quota(claim: Claim) -> Outcome | None:
    """Fail a job whose owner's quota has filled since it was accepted. One begun may finish."""
    limit = claim.context.get("max_stored", math.inf)
    begun = claim.parent is not None or claim.case_results
    return _storage_failure(quota_detail(limit)) if claim.stored > limit and not begun else None


_EVENTS = {
    "succeed": "job succeeded",
    "fail": "job failed",
    "fan_out": "job split into cases",
    "lose": "job lost its runner",
    "release": "job handed back",
}
