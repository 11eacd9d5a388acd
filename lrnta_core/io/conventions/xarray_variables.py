"""The variables of xarray's datasets, undecoded and unread."""

import math
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lrnta_core.data.lazy import LazyArray, Window
from lrnta_core.io.conventions.variable import Variable
from lrnta_core.io.limits import check_whole

# One by one, as open_groups passes over decode_cf=False.
UNDECODED: dict[str, Any] = dict.fromkeys(
    (
        *("mask_and_scale", "decode_times", "decode_timedelta", "decode_coords"),
        *("concat_characters", "cache", "create_default_indexes"),
    ),
    False,
)
_mapped = threading.Lock()


def variables_of(groups: dict[str, Any], memory_mapped: bool = False) -> list[Variable]:
    """``groups`` has a dataset for each path from "/"."""
    variables = [Variable.of_array("", attributes=groups["/"].attrs)]
    for group, dataset in groups.items():
        for key, array in dataset.variables.items():
            name, dims = f"{group}/{key}".lstrip("/"), tuple(map(str, array.dims))
            dims = () if all(dim.startswith("phony_dim") for dim in dims) else dims
            store: Callable[[], LazyArray] = partial(_XarrayStore, name, array, None)
            if memory_mapped:
                store = partial(_XarrayStore, name, array, dataset)
            variables.append(Variable(name, array.shape, array.dtype, store, {**array.attrs}, dims))
    return variables


class _XarrayStore(LazyArray):
    """A memory-mapped dataset is closed after each read, so that its pages do not stay resident."""

    def __init__(self, name: str, array: Any, mapped: Any) -> None:
        chunks = array.encoding.get("chunksizes") or array.encoding.get("chunks")
        super().__init__(array.shape, array.dtype, chunks)
        largest = array.encoding.get("shards") or self.grain
        check_whole(f"One chunk of {name!r}", math.prod(largest) * self.dtype.itemsize)
        self.array, self.mapped = array, mapped

    def read(self, window: Window) -> np.ndarray:
        if self.mapped is None:
            return np.require(self.array[window].values, requirements="W")
        with _mapped, self.mapped:
            return np.array(self.array[window].values)
