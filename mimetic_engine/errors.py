"""The engine's exceptions and warnings."""

import warnings
from collections.abc import Iterable, Sequence
from math import inf


class MimeticError(Exception):
    """The base of every error that the engine raises on purpose."""


class InputError(MimeticError, ValueError):
    """An error in the input, whose message names the cause and the remedy.

    Args:
        message: What is wrong, and where.
        pointer: The JSON pointer of the job's field that is at fault, where it is known.
    """

    def __init__(self, message: str, pointer: str | None = None) -> None:
        super().__init__(message)
        self.pointer = pointer


class MeshError(InputError):
    """A mesh that cannot be used: tangled, folded, not a manifold, or unreadable."""


class ConvergenceError(MimeticError):
    """An iteration that did not reach its tolerance.

    Args:
        message: Which iteration failed, and by how much.
        history: The relative residuals of its steps.
    """

    def __init__(self, message: str, history: Sequence[float] = ()) -> None:
        super().__init__(message)
        self.history = [float(value) for value in history]


class MimeticWarning(UserWarning):
    """Something that the user should know about a result. A job lists these in `warnings`."""


def warn(message: str) -> None:
    """Issue a `MimeticWarning`, attributed to the caller of the function that warns."""
    warnings.warn(message, MimeticWarning, stacklevel=3)


def place(point: Iterable[float]) -> str:
    """Format a point for a message, as `(0.31, 0.2)`. Rounding noise is printed as 0."""
    values = [float(x) for x in point]
    noise = 1e-13 * max(map(abs, values), default=0)
    return "(" + ", ".join("0" if abs(x) <= noise < inf else f"{x:.6g}" for x in values) + ")"
