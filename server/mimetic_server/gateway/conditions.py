"""Conditional requests, as in RFC 9110, section 13."""

import hashlib
import re
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from datetime import UTC
from email.utils import formatdate, parsedate_to_datetime
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute

from mimetic_server.gateway.problems import Refusal
from mimetic_server.gateway.requests import header

_TAG = re.compile(r'(?:W/)?"[^"]*"')
_READING = ("GET", "HEAD")


@dataclass(frozen=True)
class Version:
    """The validators of a representation: a strong entity tag, and perhaps a time in seconds."""

    tag: str
    modified: int | None = None

    @classmethod
    def of(cls, content: str | bytes, modified: int | None = None) -> "Version":
        """Return the version whose tag is the digest of `content`."""
        data = content.encode() if isinstance(content, str) else content
        return cls(f'"{hashlib.sha256(data).hexdigest()[:32]}"', modified)

    def headers(self) -> dict[str, str]:
        if self.modified is None:
            return {"ETag": self.tag}
        return {"ETag": self.tag, "Last-Modified": formatdate(self.modified, usegmt=True)}


def evaluate(request: Request, version: Version | None) -> Response | None:
    """Evaluate a request's preconditions, in the order of section 13.2.2.

    Args:
        request: The request.
        version: That of its target, or None for a target that has no representation.

    Returns:
        The answer 304, or None if the request is to be carried out.

    Raises:
        Refusal: 412.
    """
    modified = version.modified if version else None
    if wanted := header(request, "if-match"):
        if not version or (wanted != "*" and version.tag not in _TAG.findall(wanted)):
            raise failed("If-Match")
    elif modified is not None and modified > _date(request, "if-unmodified-since", modified):
        raise failed("If-Unmodified-Since")
    if version is None:
        return None
    if known := header(request, "if-none-match"):
        same = known == "*" or version.tag in (t.removeprefix("W/") for t in _TAG.findall(known))
        if same and request.method not in _READING:
            raise failed("If-None-Match")
    else:
        same = modified is not None and modified <= _date(request, "if-modified-since", -1)
    return Response(None, 304, version.headers()) if same else None


def failed(name: str) -> Refusal:
    return Refusal(412, f"the condition in `{name}` does not hold; fetch the current version")


def range_applies(request: Request, version: Version) -> bool:
    """Whether `If-Range`, if there is one, names this version."""
    given = header(request, "if-range")
    return not given or given in version.headers().values()


def _date(request: Request, name: str, otherwise: float) -> float:
    try:
        moment = parsedate_to_datetime(header(request, name))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return otherwise


class ConditionalRoute(APIRoute):
    """A route whose whole answers to GET carry an entity tag, and honour conditions on it."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()

        async def conditional(request: Request) -> Response:
            response = await handler(request)
            body = getattr(response, "body", b"")
            if request.method not in _READING or response.status_code != 200 or not body:
                return response
            version = Version.of(body)
            response.headers.update(version.headers())
            return evaluate(request, version) or response

        return conditional
