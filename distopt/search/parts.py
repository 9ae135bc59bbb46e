"""State that outlives a slice, in a search and in the parts that it is made of."""

from collections.abc import Mapping
from typing import Any, ClassVar


class Part:
    """A search or a piece of one, whose attributes named in `saved` go into a snapshot.

    They may hold JSON data, tuples, NumPy arrays, evaluations, plans and further parts. A named
    tuple comes back as its own type wherever the constructor put one.
    """

    saved: ClassVar[tuple[str, ...]] = ()
    stored_as: ClassVar[Mapping[str, str]] = {}
    """The key of each attribute that has been renamed since checkpoints first held it."""
    added: ClassVar[tuple[str, ...]] = ()
    """The attributes that older checkpoints lack. They then keep the constructor's value."""

    def snapshot(self) -> dict[str, Any]:
        values = {self.stored_as.get(name, name): getattr(self, name) for name in self.saved}
        return {k: v.snapshot() if isinstance(v, Part) else v for k, v in values.items()}

    def restore(self, state: Mapping[str, Any]) -> None:
        for name in self.saved:
            if name in self.added and name not in state:
                continue
            value = state[self.stored_as.get(name, name)]
            if isinstance(held := getattr(self, name, None), Part):
                held.restore(value)
            else:
                setattr(self, name, _shaped_like(held, value))


def _shaped_like(template: Any, value: Any) -> Any:
    if isinstance(template, tuple) and hasattr(template, "_fields") and value is not None:
        return type(template)(*map(_shaped_like, template, value))
    return value
