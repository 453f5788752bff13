"""xarray variables that read only what is asked for, by the interface that it documents for backends."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray
from xarray.core import indexing


class _Array(xarray.backends.BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: type, read: Callable[..., NDArray[Any]]) -> None:
        self.shape, self.dtype, self._read = shape, np.dtype(dtype), read

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._outer)

    def _outer(self, key: tuple[Any, ...]) -> NDArray[Any]:
        picks = [np.arange(size)[one] for size, one in zip(self.shape, key, strict=True)]
        shape = [len(pick) for pick in picks if pick.ndim]
        return np.empty(shape, self.dtype) if 0 in shape else self._read(*map(np.atleast_1d, picks)).reshape(shape)


def lazy_variable(
    shape: dict[str, int], dtype: type, read: Callable[..., NDArray[Any]], attributes: dict[str, Any]
) -> Any:
    """`read` takes one array of indices for each dimension, and gives their outer product."""
    return xarray.Variable(
        tuple(shape), indexing.LazilyIndexedArray(_Array(tuple(shape.values()), dtype, read)), attributes
    )
