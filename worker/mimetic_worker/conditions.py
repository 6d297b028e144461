"""A job's boundary conditions as the engine takes them."""

from typing import Any

from mimetic_worker.specs.conditions import by_name, word_of


def words(boundary: Any, default: str = "absolute") -> dict[str, str]:
    """Return the name of each boundary's condition, for conditions without data."""
    return {name: word_of(each) for name, (_, each) in by_name("", boundary, default).items()}
