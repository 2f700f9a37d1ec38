"""A task that goes to workers many times, and is pickled once.

joblib pickles each array of each call by itself, which for the many small ones of a search costs a good part
of what the call does. Large arrays are still left to joblib, whose workers share them.
"""

import pickle
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

LARGE_BYTES = 2**20


class PickledTask:
    def __init__(self, task: Callable[[Any], object]) -> None:
        self._task = task

    def __call__(self, item: object) -> object:
        return self._task(item)

    def __reduce__(self) -> tuple[object, ...]:
        return _unpack, self._packed

    @cached_property
    def _packed(self) -> tuple[bytes, list[NDArray[np.uint8]]]:
        large = []

        def stays_inside(buffer: pickle.PickleBuffer) -> bool:
            if buffer.raw().nbytes <= LARGE_BYTES:
                return True
            large.append(np.frombuffer(buffer.raw(), np.uint8))
            return False

        return pickle.dumps(self._task, protocol=5, buffer_callback=stays_inside), large


def _unpack(pickled: bytes, large: list[NDArray[np.uint8]]) -> PickledTask:
    return PickledTask(pickle.loads(pickled, buffers=large))
