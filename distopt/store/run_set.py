"""A set of run numbers that takes a byte for each, where Python's own would take sixty."""

from collections.abc import Iterable


class RunSet:
    """The numbers of some of a job's runs, or of its sweep's points."""

    def __init__(self, numbers: Iterable[int] = ()) -> None:
        self._marks = bytearray()
        for number in numbers:
            self.add(number)

    def __contains__(self, number: int) -> bool:
        return number < len(self._marks) and bool(self._marks[number])

    def add(self, number: int) -> None:
        self._marks.extend(bytes(max(0, number + 1 - len(self._marks))))
        self._marks[number] = 1

    def remove(self, number: int) -> None:
        self._marks[number] = 0

    def copy(self) -> "RunSet":
        twin = RunSet()
        twin._marks = self._marks.copy()
        return twin
