"""The client's logic, written once. It neither sends a request nor sleeps.

A flow is a generator that yields what it needs done, a Request or a Pause, and is sent the
response. The blocking and the asynchronous client differ only in how they carry these out.
"""

import io
import json
import math
import os
import random
import secrets
import tempfile
import time
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
import numpy as np
from numpy.typing import NDArray

from mimetic_client import errors
from mimetic_client.bundles import bundle, pack
from mimetic_client.progress import Bar
from mimetic_client.sources import Upload, prepare

Record = dict[str, Any]
Spec = Mapping[str, Any]
T = TypeVar("T")

_RETRIED = (429, 502, 503, 504)
_FIRST_CONTACT_SECONDS = 5
_LONG_POLL_SECONDS = 30
_ANSWER_SECONDS = 90
_SLOW_DISK_RATE = 10e6  # bytes a second; the service stores an upload before it answers


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    params: Mapping[str, Any] | None = None
    headers: Mapping[str, str] = field(default_factory=dict)
    content: bytes | Path | None = None
    target: Path | None = None  # where a successful answer's body is written
    seconds: float = _ANSWER_SECONDS

    @property
    def options(self) -> dict[str, Any]:
        """The keywords for httpx, other than the headers and the content."""
        return {"params": self.params, "timeout": httpx.Timeout(self.seconds, connect=5)}


@dataclass(frozen=True)
class Pause:
    seconds: float


Flow = Generator[Request | Pause, Any, T]


def route(*parts: str) -> str:
    return "/v1/" + "/".join(quote(part, safe="") for part in parts)


def has_ended(record: Record) -> bool:
    if "counts" in record:
        return not (record["counts"]["queued"] or record["counts"]["running"])
    return record["status"] not in ("queued", "running")


class Flows:
    def __init__(
        self, url: str | None, api_key: str | None, patience: float, progress: bool | None
    ) -> None:
        url = (url or os.environ.get("MIMETIC_URL") or "http://127.0.0.1:8000").strip()
        key = (os.environ.get("MIMETIC_API_KEY", "") if api_key is None else api_key).strip()
        try:
            address = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL as error:
            raise errors.InputError(f"{url!r} is not a URL: {error}") from None
        if address.scheme not in ("http", "https") or not address.host:
            raise errors.InputError(f"{url!r} is not an http:// or https:// URL")
        if not (key.isascii() and key.isprintable()):
            raise errors.AuthenticationError("an API key has only printable ASCII characters")
        self.url, self.key = str(address).rstrip("/"), key
        self.options: dict[str, Any] = {
            "base_url": self.url,
            "headers": {"Authorization": f"Bearer {key}"} if key else {},
            # A proxy cannot reach this machine's loopback.
            "trust_env": address.host not in ("127.0.0.1", "localhost", "::1"),
        }
        self._patience, self._progress, self._reached = patience, progress, False

    def call(self, request: Request) -> Flow[httpx.Response]:
        """Send a request, again and again while the service is away or busy.

        Every request is safe to repeat: submissions carry an idempotency key.
        """
        failing_since, tries = None, 0
        while True:
            asked, patience = 0.0, self._patience
            try:
                response: httpx.Response = yield request
            except httpx.RequestError as cause:
                detail = f"no answer from {self.url} ({cause or type(cause).__name__})"
                if not self._reached:  # more likely a wrong address than a restart
                    patience = min(patience, _FIRST_CONTACT_SECONDS)
                    detail += "; check the URL, or start a service with `mimetic serve`"
                error: errors.MimeticError = errors.UnavailableError(detail)
            else:
                self._reached = True
                deleted_by_us = request.method == "DELETE" and tries and response.status_code == 404
                if response.is_success or deleted_by_us:
                    return response
                error = errors.refusal(response.status_code, _problem(response))
                if response.status_code not in _RETRIED:
                    raise error
                after = response.headers.get("retry-after", "")
                asked = float(after) if after.isdecimal() else 0
            failing_since, tries = failing_since or time.monotonic(), tries + 1
            left = patience - (time.monotonic() - failing_since)
            if left <= asked:
                raise error
            yield Pause(min(left, asked + random.uniform(0.5, 1) * 0.1 * 2 ** min(tries - 1, 4)))

    def json(self, request: Request) -> Flow[Any]:
        response = yield from self.call(request)
        try:
            return response.json() if response.content else None
        except ValueError:
            raise errors.MimeticError(f"{self.url} does not answer as Mimetic does") from None

    def upload(self, upload: Upload) -> Flow[str]:
        name, content = upload.name, upload.content
        with ExitStack() as stack:
            if isinstance(content, Path) and (files := bundle(content)):
                name = f"{name.strip('.') or files[0].name}.zip"
                content = Path(stack.enter_context(tempfile.TemporaryDirectory()), "bundle.zip")
                pack(*files, content)
            size = content.stat().st_size if isinstance(content, Path) else len(content)
            seconds = _ANSWER_SECONDS + size / _SLOW_DISK_RATE
            request = Request("POST", route("files"), {"name": name}, {}, content, seconds=seconds)
            return (yield from self.json(request))["source"]

    def submit(self, spec: Spec, key: str | None) -> Flow[Record]:
        return (yield from self.json((yield from self._job_request(spec, key))))

    def submit_batch(self, specs: Iterable[Spec], key: str | None) -> Flow[Record]:
        return (yield from self.json((yield from self._batch_request(specs, key))))

    def _job_request(self, spec: Spec, key: str | None) -> Flow[Request]:
        uploads: dict[Any, Upload] = {}
        return self._request("jobs", prepare(spec, Path(), uploads), uploads, key)

    def _batch_request(self, specs: Iterable[Spec], key: str | None) -> Flow[Request]:
        uploads: dict[Any, Upload] = {}
        jobs = [prepare(spec, Path(), uploads, f"/jobs/{i}") for i, spec in enumerate(specs)]
        return self._request("batches", {"jobs": jobs}, uploads, key)

    def _request(
        self, what: str, body: Any, uploads: Mapping[Any, Upload], key: str | None
    ) -> Flow[Request]:
        """Upload the files, and return the request that submits `body`."""
        with closing(Bar(self._progress, len(uploads), unit="file")) as bar:
            for number, upload in enumerate(uploads.values()):
                bar.show(number, "uploading")
                upload.stand_in((yield from self.upload(upload)))
        headers = {
            "Content-Type": "application/json",
            "Idempotency-Key": quote(key) if key else secrets.token_hex(16),
        }
        content = json.dumps(body, separators=(",", ":")).encode()
        return Request("POST", route(what), None, headers, content)

    def wait(self, what: str, id_: str, timeout: float | None) -> Flow[Record]:
        """The record of one of the `jobs` or `batches`, once it has ended."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        with closing(Bar(self._progress, unit="job")) as bar:
            while True:
                left = max(0, deadline - time.monotonic())
                seconds = min(left, 1 if bar.enabled else _LONG_POLL_SECONDS)
                headers = {"Prefer": f"wait={seconds:.3f}"}
                record = yield from self.json(Request("GET", route(what, id_), None, headers))
                if has_ended(record):
                    return record
                if time.monotonic() >= deadline:
                    detail = f"{id_} has not ended after {timeout:g} s; it goes on in the service"
                    raise errors.WaitTimeoutError(detail, job_id=id_ if what == "jobs" else None)
                if counts := record.get("counts"):
                    bar.total = len(record["jobs"])
                    failed = f"{counts['failed']} failed" if counts["failed"] else ""
                    bar.show(bar.total - counts["queued"] - counts["running"], failed)
                else:
                    bar.show(record["progress"], record["stage"] or record["status"])

    def result(self, id_: str, timeout: float | None) -> Flow[Record]:
        return _successful((yield from self.wait("jobs", id_, timeout)))

    def run(self, spec: Spec, timeout: float | None) -> Flow[Record]:
        def follow(record: Record) -> Flow[Record]:
            if not has_ended(record):
                record = yield from self.wait("jobs", record["id"], timeout)
            return _successful(record)

        submission = yield from self._job_request(spec, None)
        # A small job is over within this wait, and then needs no second request.
        headers = {**submission.headers, "Prefer": "wait=0.2"}
        return (yield from self._attend(replace(submission, headers=headers), follow))

    def map(
        self, specs: Iterable[Spec], timeout: float | None, return_exceptions: bool
    ) -> Flow[list[Record | errors.MimeticError]]:
        if not (specs := list(specs)):
            return []
        submission = yield from self._batch_request(specs, None)
        return (
            yield from self._attend(
                submission, lambda batch: self.results(batch["id"], timeout, return_exceptions)
            )
        )

    def results(
        self, id_: str, timeout: float | None, return_exceptions: bool
    ) -> Flow[list[Record | errors.MimeticError]]:
        batch = yield from self.wait("batches", id_, timeout)
        found = {record["id"]: record for record in (yield from self.jobs({"batch": id_}, None))}
        outcomes: list[Record | errors.MimeticError] = []
        for job in batch["jobs"]:
            gone = errors.NotFoundError(f"job {job} was deleted", job_id=job)
            error = errors.failure(found[job]) if job in found else gone
            if error is not None and not return_exceptions:
                error.add_note(f"This is job {len(outcomes)} of the batch {id_}.")
                raise error
            outcomes.append(error or found[job])
        return outcomes

    def jobs(self, filters: Mapping[str, str | None], limit: int | None) -> Flow[list[Record]]:
        params = {name: value for name, value in filters.items() if value is not None}
        params["limit"] = str(min(limit or 1000, 1000))
        records: list[Record] = []
        while True:
            page = yield from self.json(Request("GET", route("jobs"), params))
            records += page["jobs"]
            if page["next"] is None or (limit is not None and len(records) >= limit):
                return records[:limit]
            params["cursor"] = page["next"]

    def array(self, id_: str, name: str) -> Flow[NDArray[Any]]:
        response = yield from self.call(Request("GET", route("jobs", id_, "arrays", name)))
        return np.load(io.BytesIO(response.content), allow_pickle=False)

    def artifact(self, id_: str, name: str) -> Flow[bytes]:
        return (yield from self.call(Request("GET", route("jobs", id_, "artifacts", name)))).content

    def save(self, id_: str, names: Iterable[str], folder: Path) -> Flow[list[Path]]:
        folder.mkdir(parents=True, exist_ok=True)
        paths = []
        for name in names:
            path = folder / Path(name).name
            part = folder / f".{path.name}.{secrets.token_hex(4)}.part"
            try:
                yield from self.call(
                    Request("GET", route("jobs", id_, "artifacts", name), target=part)
                )
                paths.append(part.replace(path))
            finally:
                part.unlink(missing_ok=True)
        return paths

    def _attend(self, submission: Request, then: Callable[[Record], Flow[T]]) -> Flow[T]:
        """Submit and follow. The caller holds no handle, so Ctrl-C must not leave work behind."""
        record = None
        try:
            record = yield from self.json(submission)
            return (yield from then(record))
        except (GeneratorExit, Exception):
            raise
        except BaseException:  # KeyboardInterrupt, or the cancelling of a task
            with suppress(httpx.RequestError, ValueError, KeyError):
                # If the answer had not come yet, the idempotency key leads to the same work.
                record = record or (yield submission).json()
                yield Request("POST", f"{submission.path}/{record['id']}/cancel")
            raise


def _successful(record: Record) -> Record:
    if (error := errors.failure(record)) is not None:
        raise error
    return record


def _problem(response: httpx.Response) -> Mapping[str, Any]:
    if response.headers.get("content-type", "").startswith("application/problem+json"):
        return response.json()
    return {"detail": f"{response.url} answered {response.status_code} {response.reason_phrase}"}
