"""A cache for methods that lives, and dies, with the object."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def memo(method: F) -> F:
    """Decorate a method so that it caches its result for each set of hashable arguments."""

    @wraps(method)
    def remembered(self: Any, *args: Any, **kwargs: Any) -> Any:
        results = self.__dict__.setdefault("_memo", {})
        key = (method.__name__, *args, *kwargs.items())
        if key not in results:
            results[key] = method(self, *args, **kwargs)
        return results[key]

    return cast(F, remembered)
