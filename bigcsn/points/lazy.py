"""A cached property without a lock."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class lazy(Generic[Value]):
    """Like `cached_property`, whose one lock for all instances stalls threads in Python 3.11."""

    def __init__(self, function: Callable[[Any], Value]) -> None:
        self._function = function

    def __get__(self, instance: Any, _owner: Any = None) -> Value:
        value = instance.__dict__[self._function.__name__] = self._function(instance)
        return value
