"""The numbers that default priors came to. A saved fit keeps them, and so never consults a later release's rules."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

Value = TypeVar("Value")


class Resolved:
    """Each is worked out once, by name. Values are numbers, text, arrays, distributions, or collections of them."""

    def __init__(self, values: dict[str, Any] | None = None, prefix: str = "", saved: bool = False) -> None:
        self.values = {} if values is None else values
        self._prefix = prefix
        self._saved = saved

    def scope(self, name: str) -> "Resolved":
        return Resolved(self.values, f"{self._prefix}{name}.", self._saved)

    def value(self, name: str, rule: Callable[[], Value], before: Callable[[], Value] | None = None) -> Value:
        """A default that is added to an existing model needs `before`: what fits that were saved without it had."""
        if self._prefix + name not in self.values:
            self.values[self._prefix + name] = before() if before and self._saved else rule()
        return self.values[self._prefix + name]

    def record(self, name: str, kind: type[Value], rule: Callable[[], Any]) -> Value:
        """A dataclass, which is kept as a dict of its fields. A new field's default must mean what older fits had."""

        def as_dict() -> dict[str, Any]:
            made = rule()
            return {field.name: getattr(made, field.name) for field in fields(made)}

        return kind(**self.value(name, as_dict))
