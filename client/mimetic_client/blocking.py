"""The blocking client."""

import os
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Literal, Self, overload

import httpx
from numpy.typing import NDArray

from mimetic_client.display import as_html
from mimetic_client.errors import MimeticError
from mimetic_client.flows import Flow, Flows, Pause, Record, Request, Spec, T, route
from mimetic_client.helmholtz import FlowMembers, helmholtz_job
from mimetic_client.results import BaseResult
from mimetic_client.sources import as_upload


class Client:
    """A connection to a Mimetic service.

    `url` and `api_key` default to MIMETIC_URL and MIMETIC_API_KEY. A request is tried again for
    `patience` seconds while the service is away or busy. `progress` forces progress bars on or
    off; by default they appear on a terminal and in a notebook.

    In a job, a `source` may be a path, an array, a mapping of arrays, an xarray Dataset or a
    DataFrame. It is uploaded first.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        patience: float = 120,
        progress: bool | None = None,
    ) -> None:
        self._flows = Flows(url, api_key, patience, progress)
        self._http = httpx.Client(**self._flows.options)
        self.url = self._flows.url

    def run(self, spec: Spec, *, timeout: float | None = None) -> "Result":
        """Submit a job and wait for its result. An interrupt cancels the job."""
        return Result(self, self._drive(self._flows.run(spec, timeout)))

    def helmholtz(
        self, dataset: Any, *, timeout: float | None = None, **options: Any
    ) -> "HelmholtzResult":
        """Split a flow into its divergent, rotational and harmonic parts, at its own points.

        Args:
            dataset: A path or a list of paths, a mapping of arrays, an xarray Dataset, a
                DataFrame, or the `source` that `upload` returned.
            timeout: The seconds to wait.
            options: The fields of a `helmholtz` job and of its `samples`, such as `mesh`, `walls`,
                `periodic` and `select`. `outputs` is `["arrays", "plot"]` by default.
        """
        job = helmholtz_job(dataset, options)
        return HelmholtzResult(self, self._drive(self._flows.run(job, timeout)))._labelled_as(
            dataset
        )

    def submit(self, spec: Spec, *, idempotency_key: str | None = None) -> "Job":
        """Queue a job and return at once."""
        return Job(self, self._drive(self._flows.submit(spec, idempotency_key))["id"])

    @overload
    def map(
        self,
        specs: Iterable[Spec],
        *,
        timeout: float | None = None,
        return_exceptions: Literal[False] = False,
    ) -> "list[Result]": ...

    @overload
    def map(
        self, specs: Iterable[Spec], *, timeout: float | None = None, return_exceptions: bool
    ) -> "list[Result | MimeticError]": ...

    def map(
        self,
        specs: Iterable[Spec],
        *,
        timeout: float | None = None,
        return_exceptions: bool = False,
    ) -> list[Any]:
        """Run jobs as one batch, and return their results in order. An interrupt cancels them.

        Once all have ended the first failure is raised, or with `return_exceptions` each failure
        stands in its result's place.
        """
        return self._results(self._flows.map(specs, timeout, return_exceptions))

    def submit_batch(self, specs: Iterable[Spec], *, idempotency_key: str | None = None) -> "Batch":
        """Queue jobs, all or none, and return at once."""
        return Batch(self, self._drive(self._flows.submit_batch(specs, idempotency_key))["id"])

    def job(self, id: str) -> "Job":
        """The handle of an earlier job."""
        return Job(self, id)

    def batch(self, id: str) -> "Batch":
        """The handle of an earlier batch."""
        return Batch(self, id)

    def jobs(
        self, *, status: str | None = None, kind: str | None = None, limit: int | None = 50
    ) -> "list[Job]":
        """This key's jobs, newest first."""
        records = self._drive(self._flows.jobs({"status": status, "kind": kind}, limit))
        return [Job(self, record["id"]) for record in records]

    def upload(self, source: Any) -> str:
        """Send a file, arrays or a table once, and return the `source` by which jobs name them."""
        return self._drive(self._flows.upload(as_upload(source, Path(), "")))

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _results(self, flow: Flow[list[Record | MimeticError]]) -> list[Any]:
        return [o if isinstance(o, MimeticError) else Result(self, o) for o in self._drive(flow)]

    def _json(self, method: str, *path: str) -> Any:
        return self._drive(self._flows.json(Request(method, route(*path))))

    def _drive(self, flow: Flow[T]) -> T:
        try:
            step = next(flow)
            while True:
                try:
                    answer = self._perform(step)
                except BaseException as error:
                    step = flow.throw(error)
                else:
                    step = flow.send(answer)
        except StopIteration as stop:
            return stop.value

    def _perform(self, step: Request | Pause) -> httpx.Response | None:
        if isinstance(step, Pause):
            time.sleep(step.seconds)
            return None
        with ExitStack() as stack:
            http, content = self._http, step.content
            if http.is_closed:  # results stay usable after the `with` block
                http = stack.enter_context(httpx.Client(**self._flows.options))
            body = stack.enter_context(content.open("rb")) if isinstance(content, Path) else content
            response = stack.enter_context(
                http.stream(
                    step.method, step.path, headers=step.headers, content=body, **step.options
                )
            )
            if step.target is not None and response.is_success:
                with step.target.open("wb") as file:
                    file.writelines(response.iter_bytes())
            else:
                response.read()
            return response


class Job:
    """A job in the service."""

    def __init__(self, client: Client, id: str) -> None:
        self._client, self.id = client, id

    def record(self) -> Record:
        """Its record as it now stands: status, progress, attempts, error, and so on."""
        return self._client._json("GET", "jobs", self.id)

    def status(self) -> str:
        """`queued`, `running`, `succeeded`, `failed` or `cancelled`."""
        return self.record()["status"]

    def result(self, timeout: float | None = None) -> "Result":
        """Wait for the result. Raises JobFailedError, JobCancelledError or WaitTimeoutError."""
        client = self._client
        return Result(client, client._drive(client._flows.result(self.id, timeout)))

    def cancel(self) -> None:
        """Stop it, unless it has ended."""
        self._client._json("POST", "jobs", self.id, "cancel")

    def delete(self) -> None:
        """Remove it with its artifacts."""
        self._client._json("DELETE", "jobs", self.id)

    def __repr__(self) -> str:
        return f"<Job {self.id}>"


class Batch:
    """Jobs that were submitted together."""

    def __init__(self, client: Client, id: str) -> None:
        self._client, self.id = client, id

    def jobs(self) -> list[Job]:
        """Its jobs, in the order in which they were given."""
        ids = self._client._json("GET", "batches", self.id)["jobs"]
        return [Job(self._client, id_) for id_ in ids]

    def counts(self) -> dict[str, int]:
        """How many of its jobs have each status."""
        return self._client._json("GET", "batches", self.id)["counts"]

    @overload
    def results(
        self, timeout: float | None = None, *, return_exceptions: Literal[False] = False
    ) -> "list[Result]": ...

    @overload
    def results(
        self, timeout: float | None = None, *, return_exceptions: bool
    ) -> "list[Result | MimeticError]": ...

    def results(
        self, timeout: float | None = None, *, return_exceptions: bool = False
    ) -> list[Any]:
        """Wait for all of them, and return what `Client.map` would."""
        client = self._client
        return client._results(client._flows.results(self.id, timeout, return_exceptions))

    def cancel(self) -> None:
        """Stop those that have not ended."""
        self._client._json("POST", "batches", self.id, "cancel")

    def delete(self) -> None:
        """Remove them all, with their artifacts."""
        self._client._json("DELETE", "batches", self.id)

    def __repr__(self) -> str:
        return f"<Batch {self.id}>"


class Result(BaseResult):
    """A job's result. `arrays` maps names to arrays, each fetched when it is first used."""

    def __init__(self, client: Client, record: Record) -> None:
        super().__init__(record)
        self._client = client
        self.arrays: Mapping[str, NDArray[Any]] = _Arrays(client, record)

    def artifact(self, name: str) -> bytes:
        """The content of one of `artifacts`."""
        return self._client._drive(self._client._flows.artifact(self.job_id, name))

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Download every artifact into `folder`, and return their paths."""
        flows = self._client._flows
        return self._client._drive(
            flows.save(self.job_id, self.artifacts, Path(folder).expanduser())
        )

    def _repr_html_(self) -> str:
        picture = None
        if "plot.png" in self.artifacts:
            with suppress(MimeticError):
                picture = self.artifact("plot.png")
        return as_html(self._record["result"], picture)


class HelmholtzResult(FlowMembers, Result):
    """A `Result` with a flow's parts as members, such as `vorticity` and `nondivergent`.

    Each is a numpy array shaped as the input's u, with a vector's component first. It is fetched
    when it is first used.
    """

    def _member(self, name: str) -> NDArray[Any]:
        return self.arrays[name]

    def _download(self, name: str, folder: Path) -> Path:
        return self._client._drive(self._client._flows.save(self.job_id, [name], folder))[0]


class _Arrays(Mapping[str, NDArray[Any]]):
    def __init__(self, client: Client, record: Record) -> None:
        self._client, self._id, self._names = client, record["id"], record["arrays"]
        self._fetched: dict[str, NDArray[Any]] = {}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._names:
            known = ", ".join(self._names) or "none; add `arrays` to the job's `outputs`"
            raise KeyError(f"no array {name!r}; this result has: {known}")
        if name not in self._fetched:
            self._fetched[name] = self._client._drive(self._client._flows.array(self._id, name))
        return self._fetched[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<arrays: {', '.join(self._names)}>"
