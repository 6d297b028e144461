"""Every error leaves as application/problem+json."""

import errno
import json
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from redis import RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from mimetic_worker.service.connection import TooLargeError, is_full, is_permanent
from mimetic_worker.service.logs import log

MEDIA_TYPE = "application/problem+json"
BROKER_FULL = "the broker's memory is full (its maxmemory); delete jobs, or raise that limit"


class Refusal(Exception):
    def __init__(
        self,
        status: int,
        detail: str,
        *,
        errors: Sequence[Mapping[str, str]] = (),
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        self.status, self.detail, self.errors, self.headers = status, detail, errors, headers

    def response(self) -> Response:
        problem: dict[str, Any] = {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "detail": self.detail,
        }
        if self.errors:
            problem["errors"] = list(self.errors)
        return Response(json.dumps(problem), self.status, self.headers, MEDIA_TYPE)


def invalid(detail: str, pointer: str = "", status: int = 422) -> Refusal:
    return Refusal(status, detail, errors=[{"detail": detail, "pointer": pointer}])


def not_found(what: str, name: str) -> Refusal:
    return Refusal(404, f"there is no {what} {name[:80]!r}")


def unavailable(detail: str) -> Refusal:
    return Refusal(503, detail, headers={"Retry-After": "1"})


def install_handlers(app: FastAPI) -> None:
    async def handle(request: Request, error: Exception) -> Response:
        return as_refusal(request, error).response()

    known = (Refusal, HTTPException, RequestValidationError, ClientDisconnect, RedisError, OSError)
    for kind in (*known, Exception):
        app.add_exception_handler(kind, handle)


def as_refusal(request: Request, error: Exception) -> Refusal:
    """Return the answer to a request that raised `error`."""
    if isinstance(error, Refusal):
        return error
    if isinstance(error, HTTPException):
        detail = f"{error.detail}: {request.method} {request.url.path[:200]}; see /docs"
        if error.status_code == 405:
            return Refusal(405, detail, headers={"Allow": _methods(request)})
        return Refusal(error.status_code, detail, headers=error.headers)
    if isinstance(error, RequestValidationError):
        details = [f"{' '.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors()]
        errors = [{"detail": detail, "pointer": ""} for detail in details]
        return Refusal(422, "; ".join(details), errors=errors)
    if isinstance(error, ClientDisconnect):
        return Refusal(400, "the request was cut short")
    if isinstance(error, TooLargeError):
        return Refusal(413, f"{error}; send a large mesh as a file, or split the batch")
    if isinstance(error, RedisError):
        if is_full(error):
            return Refusal(507, BROKER_FULL)
        state = "refuses the request" if is_permanent(error) else "is unavailable"
        return unavailable(f"the broker {state}: {error}")
    if isinstance(error, OSError):
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            return Refusal(507, f"storage is full: {error.strerror}")
        log("storage failed", logging.ERROR, reason=str(error))
        return unavailable(f"storage failed: {error.strerror or error}")
    return Refusal(500, "internal error; the gateway's log has the cause")


def _methods(request: Request) -> str:
    """Return the methods of all the routes at a request's path. Pages and their files have none."""
    routes = [r for r in request.app.state.routes if r.path_regex.fullmatch(request.scope["path"])]
    return ", ".join(sorted({m for route in routes for m in route.methods} or {"GET", "HEAD"}))
