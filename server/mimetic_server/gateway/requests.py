"""Reading a request: its body within a limit, and its headers."""

import re
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import Depends, Header, Request

from mimetic_server.gateway.problems import Refusal

MAX_WAIT_SECONDS = 60
_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*)"')


async def chunks(request: Request, limit: int, setting: str) -> AsyncIterator[bytes]:
    """The body. It is refused unread if its declared length is too great."""
    too_large = Refusal(413, f"the body passes the size limit of {limit:,} bytes ({setting})")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    if header(request, "content-encoding").lower() not in ("", "identity"):
        raise Refusal(415, "send the body as it is, with no Content-Encoding")
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise Refusal(415, "send the content itself, not a form (curl --data-binary @FILE)")
    size = 0
    async for chunk in request.stream():
        size += len(chunk)
        if size > limit:
            raise too_large
        yield chunk


def header(request: Request, name: str) -> str:
    """Return a header's value. Several lines of one name are one list (RFC 9110, section 5.3)."""
    return ", ".join(request.headers.getlist(name)).strip()


async def _wait(
    request: Request,
    prefer: Annotated[
        str | None,
        Header(
            description="`wait=N` holds the answer until the end, or for N seconds (60 at most)."
        ),
    ] = None,
) -> float:
    """Return the first `wait` among the preferences (RFC 7240), or else among their parameters."""
    text = _QUOTED.sub(
        lambda m: m[1] if m[1].replace(".", "").isdigit() else "_", header(request, "prefer")
    )
    for before in (",", r"[;\s]"):
        if match := re.search(rf"(?:^|{before})\s*wait\s*=\s*([0-9]+(?:\.[0-9]+)?)", text.lower()):
            return min(float(match[1]), MAX_WAIT_SECONDS)
    return 0


Wait = Annotated[float, Depends(_wait)]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=255,
        description="A repeat of the request with this key, within 7 days, gets the first record.",
    ),
]
