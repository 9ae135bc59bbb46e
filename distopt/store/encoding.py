"""Search states and scores as MessagePack. Unlike a pickle, it runs no code and names no class."""

from typing import Any

import msgpack
import numpy as np

from distopt.core.evaluation import Bound, Candidate, Evaluation, Plan

# These numbers are part of the stored formats.
ARRAY, TUPLE, BIG_INTEGER, EVALUATION, PLAN, CANDIDATE, BOUND = range(7)
_RECORDS: dict[int, Any] = {EVALUATION: Evaluation, PLAN: Plan, CANDIDATE: Candidate, BOUND: Bound}
_CODES = {record: code for code, record in _RECORDS.items()}


def encode(value: Any) -> bytes:
    packed: bytes = msgpack.packb(value, default=_to_extension, strict_types=True)
    return packed


def decode(content: bytes) -> Any:
    return msgpack.unpackb(content, ext_hook=_from_extension, strict_map_key=False)


def _to_extension(value: Any) -> Any:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return msgpack.ExtType(ARRAY, encode([value.dtype.str, list(value.shape), value.tobytes()]))
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Evaluation):
        parts: list[Any] = [value.objective, value.feasible, value.metrics, value.violations]
        parts.append(value.details)
        if value.objectives or value.constraints:
            parts += [list(value.objectives), value.constraints]
        return msgpack.ExtType(EVALUATION, encode(parts))
    if isinstance(value, tuple):
        return msgpack.ExtType(_CODES.get(type(value), TUPLE), encode(list(value)))
    if isinstance(value, int):
        return msgpack.ExtType(BIG_INTEGER, str(int(value)).encode())
    if isinstance(value, dict):
        return dict(value)
    raise TypeError(f"a {type(value).__name__} cannot be stored in a checkpoint")


def _from_extension(code: int, content: bytes) -> Any:
    if code == BIG_INTEGER:
        return int(content)
    parts = decode(content)
    if code == ARRAY:
        return np.frombuffer(parts[2], parts[0]).reshape(parts[1]).copy()
    return tuple(parts) if code == TUPLE else _RECORDS[code](*parts)
