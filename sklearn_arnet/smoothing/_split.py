"""Cross-validation for smoothers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator
from sklearn.utils import check_consistent_length

from .._utils._arrays import as_floats, refuse_infinity
from .._utils._classes import public
from .._utils._fitting import warn_caller
from .._utils._parameters import check_integer
from .._utils._types import Ints


@public
class InterleavedKFold(BaseCrossValidator):
    """Folds that each hold out every k-th row.

    Use these folds to tune a smoother: each held-out point lies between training
    points, so they test how well it interpolates. To tune a forecaster, use
    ``TimeSeriesSplit`` instead. If the noise is autocorrelated, these folds choose too
    little smoothing.

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds. With only 2, the training points are two steps apart, so
        set the smoother's ``step`` to keep it from inferring a step twice as long.

    Examples
    --------
    >>> from sklearn_arnet.smoothing import InterleavedKFold
    >>> for train, test in InterleavedKFold(3).split(range(7)):
    ...     print(train, test)
    [1 2 4 5] [0 3 6]
    [0 2 3 5 6] [1 4]
    [0 1 3 4 6] [2 5]
    """

    def __init__(self, n_splits: int = 5) -> None:
        check_integer("n_splits", n_splits, 2)
        self.n_splits = n_splits

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[Ints, Ints]]:
        """Yield the training rows and the test rows of each fold.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_features)
            The rows, in order of position. Only their number is read.
        y : array-like of shape (n_samples,), default=None
            Rows where this is NaN are never in a test fold, so that any metric can
            score a series with missing values. The other rows go to the folds in turn.
        groups : object, default=None
            Ignored, with a warning.

        Yields
        ------
        train, test : ndarray of int
            Row numbers.
        """
        if groups is not None:
            warn_caller(
                "InterleavedKFold ignores groups. To hold out whole groups, use "
                "scikit-learn's GroupKFold.",
                UserWarning,
            )
        check_consistent_length(X, y)
        rows = np.arange(X.shape[0] if hasattr(X, "shape") else len(X))
        scored = rows
        if y is not None and len(rows):
            values = as_floats(y, "y").reshape(len(rows), -1)
            refuse_infinity(values, "y")
            scored = rows[~np.isnan(values).any(axis=1)]
        if len(scored) < self.n_splits:
            raise ValueError(
                f"n_splits={self.n_splits} is more than the {len(scored)} sample(s) "
                "with a value. Use fewer folds or a longer series."
            )
        for fold in range(self.n_splits):
            test = scored[fold :: self.n_splits]
            yield np.delete(rows, test), test

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of folds, whatever the arguments."""
        return self.n_splits
