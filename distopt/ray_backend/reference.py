"""Large objects travel once through the object store, and each process unpacks them once."""

import pickle
from collections import OrderedDict
from typing import Any, NamedTuple

import cloudpickle
import ray

MOST_UNPACKED = 8
_unpacked: OrderedDict[Any, Any] = OrderedDict()


class ObjectReference(NamedTuple):
    """A reference inside a tuple, which Ray passes on without fetching it."""

    reference: Any

    @classmethod
    def of(cls, content: Any) -> "ObjectReference":
        # As bytes: Ray would hand out read-only arrays, for which Numba compiles all over again.
        return cls(ray.put(cloudpickle.dumps(content)))

    @property
    def key(self) -> str:
        return str(self.reference.hex())

    def open(self) -> Any:
        key = self.key
        if key not in _unpacked:
            _unpacked[key] = pickle.loads(ray.get(self.reference))
            if len(_unpacked) > MOST_UNPACKED:
                _unpacked.popitem(last=False)
        _unpacked.move_to_end(key)
        return _unpacked[key]
