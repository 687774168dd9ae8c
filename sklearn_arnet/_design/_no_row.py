"""Saying why no row is left to fit or to score on."""

import numpy as np

from .._utils._types import Floats, Ints
from .._utils._words import abridged
from ._matrix import Design, row_chunks


class NoRowError(ValueError):
    """Every row has NaN or no weight. A caller may know more of the cause."""


def count_known(design: Design) -> Ints:
    """The number of rows in which each column is not NaN."""
    counts = np.full(design.n_columns, design.n_rows)
    for rows in row_chunks(design.n_rows, design.n_columns):
        counts -= np.isnan(design.cells(rows)).sum(axis=0)
    return counts


def _runs_out(counts: Ints) -> bool:
    """Whether the columns' values dwindle to none, as lags of a short series do."""
    distinct = np.unique(counts)
    if distinct[0] > 0:
        return False
    if len(distinct) < 4:
        return len(distinct) == 1 or distinct[1] == 1
    return bool(distinct[1] <= np.diff(distinct[1:]).min())


def explain_no_row(
    design: Design, targets: Floats, weights: Floats, *, is_score: bool
) -> NoRowError:
    """The error for data of which no row is complete and has weight."""
    is_complete = ~design.incomplete_rows
    has_target = ~np.isnan(targets).any(axis=1)
    if (is_complete & has_target).any():
        cause = "Those without NaN have a sample_weight of 0. Give weight to some"
    elif not has_target.any():
        cause = "Pass observed values of every target"
    elif is_complete.any():
        cause = (
            f"The {is_complete.sum()} without NaN in X all have NaN in y. Pass a "
            "series in which the target is observed beyond the first lags"
        )
    else:
        cause = _explain_features(count_known(design), is_score)
    return NoRowError(
        f"No row is left: of {design.n_rows} sample(s), {(~is_complete).sum()} have "
        f"NaN in X, {(~has_target).sum()} have NaN in y and {(weights == 0).sum()} "
        f"have no weight. {cause}."
    )


def _explain_features(counts: Ints, is_score: bool) -> str:
    remedy = "Use fewer lags, or a series longer than the longest lag"
    if is_score:
        remedy = "Pass the earlier rows too, or rows that follow the training data"
    if _runs_out(counts):
        return f"None has enough rows before it to fill its lags. {remedy}"
    empty = np.flatnonzero(counts == 0).tolist()
    if not empty:
        return (
            "Fill the holes in X: LagFeaturizer does so for lags with "
            "missing='ffill', but never for passthrough columns"
        )
    shown = abridged(map(str, empty))
    reach = "pass the earlier rows too" if is_score else "pass a longer series"
    return (
        f"All have NaN in column(s) {shown} of X, counted from 0. Fill or drop a "
        "column that has no values. For a lag that reaches before the first row, "
        f"{reach}"
    )
