"""Caches for methods and properties that live, and die, with the object."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Generic, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")


class unlocked_property(Generic[T]):
    """A `functools.cached_property` without Python 3.11's lock, which all instances share.

    It is for objects that threads make for themselves. Two threads may both compute the value.
    """

    def __init__(self, method: Callable[[Any], T]) -> None:
        self._method, self.__doc__ = method, method.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return cast(T, self)
        value = instance.__dict__[self._method.__name__] = self._method(instance)
        return value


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
