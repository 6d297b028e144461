"""The client for asyncio. Each method does what its namesake in `blocking` does."""

import asyncio
import os
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any, Literal, Self, overload

import httpx
from numpy.typing import NDArray

from mimetic_client.blocking import Client
from mimetic_client.errors import MimeticError
from mimetic_client.flows import Flow, Flows, Pause, Record, Request, Spec, T, route
from mimetic_client.helmholtz import FlowMembers, helmholtz_job
from mimetic_client.results import BaseResult
from mimetic_client.sources import as_upload


class AsyncClient:
    """`Client`, with methods to await. Cancelling a task in `run` or `map` cancels its jobs."""

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        patience: float = 120,
        progress: bool | None = None,
    ) -> None:
        self._flows = Flows(url, api_key, patience, progress)
        self._http = httpx.AsyncClient(**self._flows.options)
        self.url = self._flows.url
        self._arguments: dict[str, Any] = {
            "url": self.url,
            "api_key": self._flows.key,
            "patience": patience,
        }

    async def run(self, spec: Spec, *, timeout: float | None = None) -> "AsyncResult":
        return AsyncResult(self, await self._drive(self._flows.run(spec, timeout)))

    async def helmholtz(
        self, dataset: Any, *, timeout: float | None = None, **options: Any
    ) -> "AsyncHelmholtzResult":
        record = await self._drive(self._flows.run(helmholtz_job(dataset, options), timeout))
        members = {
            name: await self._drive(self._flows.array(record["id"], name))
            for name in record["arrays"]
        }
        return AsyncHelmholtzResult(self, record, members)._labelled_as(dataset)

    async def submit(self, spec: Spec, *, idempotency_key: str | None = None) -> "AsyncJob":
        return AsyncJob(self, (await self._drive(self._flows.submit(spec, idempotency_key)))["id"])

    @overload
    async def map(
        self,
        specs: Iterable[Spec],
        *,
        timeout: float | None = None,
        return_exceptions: Literal[False] = False,
    ) -> "list[AsyncResult]": ...

    @overload
    async def map(
        self, specs: Iterable[Spec], *, timeout: float | None = None, return_exceptions: bool
    ) -> "list[AsyncResult | MimeticError]": ...

    async def map(
        self,
        specs: Iterable[Spec],
        *,
        timeout: float | None = None,
        return_exceptions: bool = False,
    ) -> list[Any]:
        return await self._results(self._flows.map(specs, timeout, return_exceptions))

    async def submit_batch(
        self, specs: Iterable[Spec], *, idempotency_key: str | None = None
    ) -> "AsyncBatch":
        record = await self._drive(self._flows.submit_batch(specs, idempotency_key))
        return AsyncBatch(self, record["id"])

    def job(self, id: str) -> "AsyncJob":
        return AsyncJob(self, id)

    def batch(self, id: str) -> "AsyncBatch":
        return AsyncBatch(self, id)

    async def jobs(
        self, *, status: str | None = None, kind: str | None = None, limit: int | None = 50
    ) -> "list[AsyncJob]":
        records = await self._drive(self._flows.jobs({"status": status, "kind": kind}, limit))
        return [AsyncJob(self, record["id"]) for record in records]

    async def upload(self, source: Any) -> str:
        return await self._drive(self._flows.upload(as_upload(source, Path(), "")))

    async def close(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _results(self, flow: Flow[list[Record | MimeticError]]) -> list[Any]:
        outcomes = await self._drive(flow)
        return [o if isinstance(o, MimeticError) else AsyncResult(self, o) for o in outcomes]

    async def _json(self, method: str, *path: str) -> Any:
        return await self._drive(self._flows.json(Request(method, route(*path))))

    async def _drive(self, flow: Flow[T]) -> T:
        try:
            step = next(flow)
            while True:
                try:
                    answer = await self._perform(step)
                except BaseException as error:
                    step = flow.throw(error)
                else:
                    step = flow.send(answer)
        except StopIteration as stop:
            return stop.value

    async def _perform(self, step: Request | Pause) -> httpx.Response | None:
        if isinstance(step, Pause):
            await asyncio.sleep(step.seconds)
            return None
        async with AsyncExitStack() as stack:
            http, content, headers = self._http, step.content, dict(step.headers)
            if http.is_closed:
                http = await stack.enter_async_context(httpx.AsyncClient(**self._flows.options))
            if isinstance(content, Path):
                headers["Content-Length"] = str(content.stat().st_size)
            body = _pieces(content) if isinstance(content, Path) else content
            response = await stack.enter_async_context(
                http.stream(step.method, step.path, headers=headers, content=body, **step.options)
            )
            if step.target is not None and response.is_success:
                with step.target.open("wb") as file:
                    async for piece in response.aiter_bytes():
                        file.write(piece)
            else:
                await response.aread()
            return response


async def _pieces(path: Path) -> AsyncIterator[bytes]:
    with path.open("rb") as file:
        while piece := await asyncio.to_thread(file.read, 2**20):
            yield piece


class AsyncJob:
    """`Job`, with methods to await."""

    def __init__(self, client: AsyncClient, id: str) -> None:
        self._client, self.id = client, id

    async def record(self) -> Record:
        return await self._client._json("GET", "jobs", self.id)

    async def status(self) -> str:
        return (await self.record())["status"]

    async def result(self, timeout: float | None = None) -> "AsyncResult":
        client = self._client
        return AsyncResult(client, await client._drive(client._flows.result(self.id, timeout)))

    async def cancel(self) -> None:
        await self._client._json("POST", "jobs", self.id, "cancel")

    async def delete(self) -> None:
        await self._client._json("DELETE", "jobs", self.id)

    def __repr__(self) -> str:
        return f"<AsyncJob {self.id}>"


class AsyncBatch:
    """`Batch`, with methods to await."""

    def __init__(self, client: AsyncClient, id: str) -> None:
        self._client, self.id = client, id

    async def jobs(self) -> list[AsyncJob]:
        ids = (await self._client._json("GET", "batches", self.id))["jobs"]
        return [AsyncJob(self._client, id_) for id_ in ids]

    async def counts(self) -> dict[str, int]:
        return (await self._client._json("GET", "batches", self.id))["counts"]

    @overload
    async def results(
        self, timeout: float | None = None, *, return_exceptions: Literal[False] = False
    ) -> "list[AsyncResult]": ...

    @overload
    async def results(
        self, timeout: float | None = None, *, return_exceptions: bool
    ) -> "list[AsyncResult | MimeticError]": ...

    async def results(
        self, timeout: float | None = None, *, return_exceptions: bool = False
    ) -> list[Any]:
        client = self._client
        return await client._results(client._flows.results(self.id, timeout, return_exceptions))

    async def cancel(self) -> None:
        await self._client._json("POST", "batches", self.id, "cancel")

    async def delete(self) -> None:
        await self._client._json("DELETE", "batches", self.id)

    def __repr__(self) -> str:
        return f"<AsyncBatch {self.id}>"


class AsyncResult(BaseResult):
    """`Result`, with `await result.array(name)` and `array_names` in the place of `arrays`."""

    def __init__(self, client: AsyncClient, record: Record) -> None:
        super().__init__(record)
        self._client = client
        self.array_names: list[str] = record["arrays"]

    async def array(self, name: str) -> NDArray[Any]:
        return await self._client._drive(self._client._flows.array(self.job_id, name))

    async def artifact(self, name: str) -> bytes:
        return await self._client._drive(self._client._flows.artifact(self.job_id, name))

    async def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        flow = self._client._flows.save(self.job_id, self.artifacts, Path(folder).expanduser())
        return await self._client._drive(flow)


class AsyncHelmholtzResult(FlowMembers, AsyncResult):
    """`HelmholtzResult`, whose arrays are already fetched. `to_xarray` and `plot` block."""

    def __init__(
        self, client: AsyncClient, record: Record, members: Mapping[str, NDArray[Any]]
    ) -> None:
        super().__init__(client, record)
        self._members = members

    def _member(self, name: str) -> NDArray[Any]:
        return self._members[name]

    def _download(self, name: str, folder: Path) -> Path:
        with Client(**self._client._arguments) as client:
            return client._drive(client._flows.save(self.job_id, [name], folder))[0]
