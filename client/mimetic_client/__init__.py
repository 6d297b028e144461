"""The Python client of a Mimetic service."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mimetic_client.errors import (
    AuthenticationError,
    InputError,
    JobCancelledError,
    JobFailedError,
    JobInputError,
    MimeticError,
    NotFoundError,
    UnavailableError,
    WaitTimeoutError,
)

if TYPE_CHECKING:
    from mimetic_client.asynchronous import (
        AsyncBatch,
        AsyncClient,
        AsyncHelmholtzResult,
        AsyncJob,
        AsyncResult,
    )
    from mimetic_client.blocking import Batch, Client, HelmholtzResult, Job, Result

__all__ = [
    "AsyncBatch",
    "AsyncClient",
    "AsyncHelmholtzResult",
    "AsyncJob",
    "AsyncResult",
    "AuthenticationError",
    "Batch",
    "Client",
    "HelmholtzResult",
    "InputError",
    "Job",
    "JobCancelledError",
    "JobFailedError",
    "JobInputError",
    "MimeticError",
    "NotFoundError",
    "Result",
    "UnavailableError",
    "WaitTimeoutError",
]


def __getattr__(name: str) -> Any:
    # The command line uses this package's tables and errors, and need not wait for httpx.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "asynchronous" if name.startswith("Async") else "blocking"
    return getattr(import_module(f"{__name__}.{module}"), name)


def __dir__() -> list[str]:
    return __all__
