"""Tables whose rows are not computed yet: those of Dask, and polars' LazyFrame."""

import sys
from typing import Any

import narwhals.stable.v2 as nw


def is_dask_table(X: Any) -> bool:
    frames: Any = sys.modules.get("dask.dataframe")
    return frames is not None and isinstance(X, frames.DataFrame | frames.Series)


def collected(X: Any) -> Any:
    """X, or the rows of a LazyFrame, whose query runs in this process anyway."""
    return X.collect() if nw.dependencies.is_polars_lazyframe(X) else X


def computed(X: Any) -> Any:
    """X in memory. New rows and future covariates are small enough for that."""
    return X.compute() if is_dask_table(X) else collected(X)


def refuse_dask(X: Any, name: str) -> None:
    if is_dask_table(X):
        raise TypeError(
            f"{name} is a Dask {type(X).__name__}, which only the methods of a "
            f"forecaster take, such as Forecaster.fit. Pass {name}.compute(), or a "
            "part of it that fits in memory."
        )
