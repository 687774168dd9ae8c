"""A matrix of lags that stores each value once."""

import operator
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._utils._classes import public
from .._utils._types import Floats, Ints, Mask
from .._utils.runtime._memory import check_memory
from ._matrix import as_slice

# Keeps the indices of one gather to a megabyte.
_CELLS_PER_GATHER = 2**17
# From this many consecutive lags on, copying whole windows beats picking cells.
_MIN_WINDOW = 16
# The memory of a dense copy is not the matrix's own, so it is not offered.
_ARRAY_ATTRIBUTES = frozenset(
    name for name in dir(np.ndarray) if not name.startswith("_")
) - {"base", "ctypes", "data", "resize", "setflags"}


def _on_array(function: Callable[..., Any]) -> Callable[..., Any]:
    """A method that applies `function` to the dense array."""
    return lambda self, *others: function(np.asarray(self), *others)


def _refuse_writing(*_: Any) -> NoReturn:
    raise ValueError(
        "A LagMatrix is read-only, since its cells share memory. Write to X.copy(), "
        "or make a new array, as in X = X / 10."
    )


def _operators(function: Callable[[Any, Any], Any]) -> tuple[Callable[..., Any], ...]:
    """The plain, the reflected and the in-place method of a binary operator."""
    reflected = _on_array(lambda array, other: function(other, array))
    return _on_array(function), reflected, _refuse_writing


@public
class LagMatrix:
    """A read-only matrix of lags that needs only the memory of the series itself.

    :class:`LagFeaturizer` returns one if you set ``lazy=True``, or if a dense array
    would exceed scikit-learn's ``working_memory``. You do not construct one yourself.
    This package's regressors fit it without building the dense array.

    You can use it like a read-only NumPy array. Arithmetic, comparisons, NumPy's
    functions, and an array's attributes and methods all work. They return ordinary
    arrays, and most of them build the dense array first.

    Three operations need little memory. Selecting rows returns another ``LagMatrix`` of
    the same series. Other indexing builds only the cells that you ask for. ``X @ coef``
    and iteration build a few rows at a time.

    Attributes
    ----------
    shape : tuple of int
        The numbers of rows and columns.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_arnet import LagFeaturizer
    >>> lags = LagFeaturizer([1, 2, 4], lazy=True).fit_transform(np.arange(8.0))
    >>> lags
    LagMatrix(shape=(8, 3))
    >>> np.asarray(lags[-2:])
    array([[5., 4., 2.],
           [6., 5., 3.]])
    >>> (lags[-2:] / 10).max(axis=0)
    array([0.6, 0.5, 0.3])
    """

    ndim = 2
    dtype = np.dtype(np.float64)
    itemsize = dtype.itemsize
    device = "cpu"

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

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def nbytes(self) -> int:
        """The size of the dense array, which is what NumPy reports for a view too."""
        return self.size * self.itemsize

    @property
    def flags(self) -> Any:
        return np.broadcast_to(0.0, self.shape).flags

    def __len__(self) -> int:
        return len(self._position)

    def __repr__(self) -> str:
        return f"LagMatrix(shape={self.shape})"

    def __getattr__(self, name: str) -> Any:
        if name not in _ARRAY_ATTRIBUTES:
            raise AttributeError(f"'LagMatrix' object has no attribute {name!r}")
        if not callable(getattr(np.ndarray, name)):
            return getattr(self._read_only(), name)
        # Not built until the call, since libraries probe for methods with hasattr.
        return lambda *args, **kwargs: getattr(self._read_only(), name)(*args, **kwargs)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *_ARRAY_ATTRIBUTES})

    def __iter__(self) -> Iterator[Floats]:
        for rows in self._chunks():
            yield from np.asarray(self._take_rows(rows))

    def __getitem__(self, key: Any) -> Any:
        parts = key if isinstance(key, tuple) else (key,)
        if len(parts) in (1, 2):
            rows, columns = (*parts, slice(None))[:2]
            if rows is ... and columns is not ...:
                rows = slice(None)
            if _keeps_axis(rows) and _is_everything(columns):
                return self._take_rows(rows)
            # NumPy pairs two arrays of indices, so at least one must be a slice.
            is_block = isinstance(rows, slice) or isinstance(columns, slice)
            if is_block and _keeps_axis(rows) and _keeps_axis(columns):
                return self._take_rows(rows)._gather(np.arange(self.shape[1])[columns])
        # Any other index means what NumPy makes of it on the cells' own coordinates.
        coordinates = np.indices(self.shape, sparse=True)
        rows, columns = (np.broadcast_to(c, self.shape)[key] for c in coordinates)
        cells = self._cells(np.asarray(rows), np.asarray(columns))
        return cells if isinstance(rows, np.ndarray) else cells[()]

    __setitem__ = _refuse_writing

    # Above a DataFrame's, which would otherwise take this for a list of rows.
    __pandas_priority__ = 5000

    __add__, __radd__, __iadd__ = _operators(operator.add)
    __sub__, __rsub__, __isub__ = _operators(operator.sub)
    __mul__, __rmul__, __imul__ = _operators(operator.mul)
    __truediv__, __rtruediv__, __itruediv__ = _operators(operator.truediv)
    __floordiv__, __rfloordiv__, __ifloordiv__ = _operators(operator.floordiv)
    __mod__, __rmod__, __imod__ = _operators(operator.mod)
    __pow__, __rpow__, __ipow__ = _operators(operator.pow)
    __divmod__, __rdivmod__ = _operators(divmod)[:2]
    __rmatmul__, __imatmul__ = _operators(operator.matmul)[1:]
    __lt__, __le__ = _on_array(operator.lt), _on_array(operator.le)
    __gt__, __ge__ = _on_array(operator.gt), _on_array(operator.ge)
    __eq__, __ne__ = _on_array(operator.eq), _on_array(operator.ne)
    __neg__, __pos__ = _on_array(operator.neg), _on_array(operator.pos)
    __abs__, __bool__ = _on_array(abs), _on_array(bool)
    __contains__ = _on_array(operator.contains)

    def __matmul__(self, other: Any) -> Any:
        if type(other) is not np.ndarray or other.ndim > 2 or not len(self):
            return np.asarray(self) @ other
        return np.concatenate(
            [np.asarray(self._take_rows(rows)) @ other for rows in self._chunks()]
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        if copy is False:
            raise ValueError("A LagMatrix becomes an array only by a copy.")
        dense = self._gather(np.arange(self.shape[1]))
        return dense if dtype is None else dense.astype(dtype, copy=False)

    def _read_only(self) -> Floats:
        dense = np.asarray(self)
        dense.flags.writeable = False
        return dense

    def _take_rows(self, rows: Any) -> "LagMatrix":
        position, extra = self._position[rows], self._extra[rows]
        return LagMatrix(self._series, position, self._source, self._lag, extra)

    def _chunks(self, width: int | None = None) -> Iterator[slice]:
        """The rows, a few megabytes at a time."""
        step = max(1, _CELLS_PER_GATHER // max(1, width or self.shape[1]))
        return (slice(start, start + step) for start in range(0, len(self), step))

    def _cells(self, rows: Ints, columns: Ints) -> Floats:
        """The cell at each pair of coordinates, in their shape."""
        check_memory(
            6 * rows.size, f"Indexing {rows.size:,} lags", "Take fewer at once."
        )
        n_lags = len(self._lag)
        cells, lagged = np.empty(rows.shape), columns < n_lags
        cells[~lagged] = self._extra[rows[~lagged], columns[~lagged] - n_lags]
        rows, columns = rows[lagged], columns[lagged]
        times = self._position[rows] - self._lag[columns]
        cells[lagged] = self._series[self._source[columns], times]
        return cells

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
        places = np.flatnonzero(lagged)
        offset = (self._source * self._series.shape[1] - self._lag)[columns[places]]
        flat, picked = self._series.ravel(), np.ones(len(places), dtype=bool)
        for run in _long_runs((np.diff(offset) == -1) & (np.diff(places) == 1)):
            width, first = run.stop - run.start, places[run.start]
            windows = sliding_window_view(flat, width)[:, ::-1]
            for rows in self._chunks(width):
                oldest = self._position[rows] + offset[run.stop - 1]
                dense[rows, first : first + width] = windows[as_slice(oldest)]
            picked[run] = False
        if picked.any():
            # A slice is several times faster to write through than a list.
            into, offset = as_slice(places[picked]), offset[picked]
            for rows in self._chunks(len(offset)):
                dense[rows, into] = flat.take(self._position[rows, None] + offset)
        # Last, so that the lags are written while their fresh pages are in cache.
        dense[:, ~lagged] = self._extra[:, columns[~lagged] - n_lags]
        return dense


def _long_runs(linked: Mask) -> list[slice]:
    """The long runs of items in which each is linked to the next."""
    bounds = [0, *(np.flatnonzero(~linked) + 1).tolist(), len(linked) + 1]
    return [slice(a, b) for a, b in pairwise(bounds) if b - a >= _MIN_WINDOW]


def _keeps_axis(index: Any) -> bool:
    """Whether an index picks along one axis: a slice, or a 1-D list or mask."""
    return isinstance(index, slice) or np.ndim(index) == 1


def _is_everything(index: Any) -> bool:
    return index is ... or (isinstance(index, slice) and index == slice(None))
