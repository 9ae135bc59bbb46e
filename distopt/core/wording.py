"""Numbers and lists, as people read them."""

from collections.abc import Sequence
from typing import Any


def figure(value: Any) -> str:
    """A number for people: two decimals if it is large, and five digits if it is small."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:,.2f}".removesuffix(".00") if abs(value) >= 100 else f"{value:.5g}"


def percent(share: float) -> str:
    if share < 0.01:
        return f"{100 * share:.2g}%"
    return f"{share:.1%}" if share < 1 else f"{share:,.0%}"


def clock(minutes: float) -> str:
    """Such as 09:30, with hours that go on past 24."""
    return "{:02}:{:02}".format(*divmod(round(minutes), 60))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listing(names: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def abridged(names: Sequence[str], most: int, at_each_end: int) -> list[str]:
    """All the names, or if there are more than `most`, both ends around an ellipsis."""
    return [*names] if len(names) <= most else [*names[:at_each_end], "…", *names[-at_each_end:]]


def probability(p: float) -> str:
    return f"{p:.2g}" if p >= 1e-4 else f"{p:.0e}".replace("e-0", "e-")
