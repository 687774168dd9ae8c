"""A matrix of lags that stores each value once."""

from typing import Any

import numpy as np

from .._utils._classes import public
from .._utils._memory import check_memory
from .._utils._types import Floats, Ints

_CELLS_PER_GATHER = 2**18


@public
class LagMatrix:
    """A read-only matrix of lags, held as the series that it was cut from.

    :class:`LagFeaturizer` returns one where a dense array would pass scikit-learn's
    ``working_memory``. This package's estimators use it as it is; anything else gets
    a dense array from ``numpy.asarray``. Indexing with a slice, a mask or an array of
    rows gives another ``LagMatrix`` over the same series. The constructor is not
    part of the public interface.

    Attributes
    ----------
    shape : tuple of int
        The numbers of rows and columns.

    Examples
    --------
    >>> import numpy as np, sklearn
    >>> from sklearn_arnet import LagFeaturizer
    >>> with sklearn.config_context(working_memory=0):
    ...     lags = LagFeaturizer([1, 2, 4]).fit_transform(np.arange(8.0))
    >>> lags
    LagMatrix(shape=(8, 3))
    >>> np.asarray(lags[-2:])
    array([[5., 4., 2.],
           [6., 5., 3.]])
    """

    ndim = 2
    dtype = np.dtype(np.float64)

    def __init__(
        self,
        series: Floats,
        position: Ints,
        source: Ints,
        lag: Ints,
        extra: Floats | None = None,
    ) -> None:
        # Cell (i, j) is series[source[j], position[i] - lag[j]]. The columns of
        # `extra` follow. NaN in `series` keeps lags from crossing between series.
        self._series = series
        self._position = position
        self._source = source
        self._lag = lag
        self._extra = np.empty((len(position), 0)) if extra is None else extra

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._position), len(self._lag) + self._extra.shape[1]

    def __len__(self) -> int:
        return len(self._position)

    def __repr__(self) -> str:
        return f"LagMatrix(shape={self.shape})"

    def __getitem__(self, key: Any) -> Any:
        rows, *rest = key if isinstance(key, tuple) else (key,)
        columns: Any = rest[0] if rest else slice(None)
        if len(rest) > 1:
            raise IndexError(f"A LagMatrix has two axes; got {len(key)} indices.")
        if not isinstance(rows, slice) and rows is not ... and np.ndim(rows) == 0:
            return np.asarray(self[[rows]])[0, columns]
        subset = LagMatrix(
            self._series,
            self._position[rows],
            self._source,
            self._lag,
            self._extra[rows],
        )
        if columns is ... or (isinstance(columns, slice) and columns == slice(None)):
            return subset
        chosen = np.arange(self.shape[1])[columns]
        if np.ndim(chosen) == 0:
            return subset._gather(np.array([chosen]))[:, 0]
        if np.ndim(rows) and np.ndim(columns):  # NumPy pairs two arrays of indices.
            own = np.arange(len(chosen))
            return subset._gather(chosen)[np.arange(len(subset)), own]
        return subset._gather(chosen)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        if copy is False:
            raise ValueError("A LagMatrix becomes an array only by a copy.")
        dense = self._gather(np.arange(self.shape[1]))
        return dense if dtype is None else dense.astype(dtype, copy=False)

    def _gather(self, columns: Ints) -> Floats:
        n_rows, n_lags = len(self), len(self._lag)
        check_memory(
            n_rows * len(columns),
            f"A dense lag matrix of {n_rows:,} by {len(columns):,}",
            "Use fewer lags or rows, or put one of sklearn_arnet's estimators directly "
            "after LagFeaturizer: they never build it.",
        )
        dense = np.empty((n_rows, len(columns)))
        lagged = columns < n_lags
        dense[:, ~lagged] = self._extra[:, columns[~lagged] - n_lags]
        offset = (self._source * self._series.shape[1] - self._lag)[columns[lagged]]
        # A slice is several times faster to write through than a mask.
        into = slice(len(offset)) if lagged[: len(offset)].all() else lagged
        flat = self._series.ravel()
        step = max(1, _CELLS_PER_GATHER // max(1, len(offset)))
        for start in range(0, n_rows, step):
            rows = slice(start, start + step)
            dense[rows, into] = flat.take(self._position[rows, None] + offset)
        return dense
