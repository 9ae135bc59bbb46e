"""Migration between the islands of a run, by truncation: the worse half take the better's plans."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

Emigrant = TypeVar("Emigrant")


def donors(
    emigrants: Sequence[Emigrant], own_rank: Any, rank: Callable[[Emigrant], Any]
) -> list[Emigrant]:
    """The emigrants that rank ahead of an island, best first, or none if it is in the better half.

    A lower rank is better. The island's own emigrant is among `emigrants`.
    """
    ahead = sorted((each for each in emigrants if rank(each) < own_rank), key=rank)
    return ahead if 2 * len(ahead) >= len(emigrants) else []
