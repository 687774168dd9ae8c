"""A sparse vector autoregression of the target and the past covariates that lead it."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._ensemble._history_forecaster import HistoryForecaster
from ..._exact._subset import best_subset
from ..._features._running import harmonics
from ..._forecasting._filter import run_filter
from ..._forecasting._series_model import SeriesModel
from ..._forecasting.history._imputation import ImputedHistory
from ..._forecasting.history._sample import Sample
from ..._forecasting.seasons._task import Task
from ..._forecasting.transforms._response import Terms
from ..._utils._state import stored
from ..._utils._types import Floats, Ints, Mask

# The search costs rows times the square of the columns, so both are bounded.
_MOST_ROWS, _MOST_COLUMNS = 6000, 1500
# Leads of a month of days are always searched. The lags take at most this share of
# the series, and fewer rows than the last number cannot tell a lead from chance.
_FEWEST_LAGS, _LARGEST_SHARE, _FEWEST_ROWS = 32, 1 / 4, 24
_MOST_HARMONICS = 8
# A day's waves are also a week's, and count as the same up to this rounding.
_COLLINEAR = 1e-8
# The numbers of terms that are tried, each with this many rows to rest on.
_SIZES, _ROWS_PER_TERM = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48), 6


@stored("leading covariates")
@dataclass(frozen=True)
class Leading(SeriesModel):
    """Forecasts the target and the `used` past covariates together.

    Attributes
    ----------
    past, known : Terms
        They standardise the two kinds of covariates.
    kernel : ndarray of shape (n_series, n_series, order)
        The coefficients from lag 1. The target is the first series.
    coef : ndarray of shape (n_inputs, n_series)
        Those of what `_inputs` gives.
    """

    past: Terms
    known: Terms
    used: Ints
    periods: tuple[float, ...]
    kernel: Floats
    coef: Floats

    @property
    def reach(self) -> int:
        return self.kernel.shape[2]

    def forecast_after(
        self, history: ImputedHistory, ends: Ints, ahead: Floats
    ) -> Floats:
        assert history.past_covariates is not None
        leaders = self.past.of(history.past_covariates)[:, self.used]
        steps = ends[:, None] + np.arange(-self.reach, ahead.shape[1])
        cells = np.column_stack([history.y, leaders]).take(steps, axis=0, mode="clip")
        cells[:, self.reach :] = 0.0
        positions = history.start + steps[:, self.reach :]
        drive = _inputs(positions, self.known.of(ahead), self.periods) @ self.coef
        outputs, cells = list(range(len(self.kernel))), cells.swapaxes(1, 2)
        return run_filter(self.kernel[None], outputs, cells[None], drive[None])[
            0, ..., 0
        ]


class LeadingForecaster(HistoryForecaster, tag="leading covariates"):
    """Picks the few lags of the target and of its past covariates that forecast it.

    It does not apply unless a past covariate is among them. Beyond its lead, such a
    covariate is forecast from its own past.
    """

    def _fit_series(self, sample: Sample, task: Task) -> Leading | None:
        history = sample.history
        if (covariates := history.past_covariates) is None:
            return None
        past, known = Terms.fit(covariates, ()), Terms.fit(history.covariates, ())
        series = np.column_stack([history.y, past.of(covariates)])
        wanted = max(2 * task.horizon, task.longest + task.period, _FEWEST_LAGS)
        longest = int(_LARGEST_SHARE * len(series)), _MOST_COLUMNS // series.shape[1]
        order = max(min(wanted, *longest), 1)
        rows = order + np.flatnonzero(history.is_observed[order:])[-_MOST_ROWS:]
        if len(rows) < _FEWEST_ROWS:
            return None
        periods = tuple(map(task.exact, task.periods))
        inputs = _inputs(
            history.start + rows, known.of(history.covariates[rows]), periods
        )
        lags = sliding_window_view(series, order, axis=0)[rows - order, :, ::-1]

        def equation(output: int, sources: Mask) -> tuple[Floats, Floats]:
            columns = lags[:, sources].reshape(len(rows), -1)
            coef, of_inputs = _sparse_fit(columns, inputs, series[rows, output])
            kernel = np.zeros((len(sources), order))
            kernel[sources] = coef.reshape(-1, order)
            return kernel, of_inputs

        numbers = np.arange(series.shape[1])
        first = equation(0, numbers >= 0)
        if not len(used := np.flatnonzero(first[0][1:].any(axis=1))):
            return None
        kernels, coef = zip(
            first,
            *(equation(k, numbers == k) for k in (used + 1).tolist()),
            strict=True,
        )
        kernel = np.array(kernels)[:, np.append(0, used + 1)]
        kernel = kernel[..., : np.flatnonzero(kernel.any(axis=(0, 1)))[-1] + 1]
        return Leading(past, known, used, periods, kernel, np.transpose(coef))


def _inputs(positions: Ints, known: Floats, periods: tuple[float, ...]) -> Floats:
    """A constant, the known covariates and the waves of each period, on a last axis."""
    waves = [
        harmonics(positions, p, min(int(p) // 2, _MOST_HARMONICS)) for p in periods
    ]
    return np.concatenate([np.ones((*positions.shape, 1)), known, *waves], axis=-1)


def _sparse_fit(columns: Floats, inputs: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Least squares on the best few columns and all the inputs, and their coefficients.

    The number of columns is chosen by a BIC that also pays for the wide choice.
    """
    table = np.column_stack([columns, y])
    explained, _, rank, _ = np.linalg.lstsq(inputs, table, rcond=_COLLINEAR)
    root = np.asarray(np.linalg.qr(table - inputs @ explained, mode="r"))
    n_rows, width = max(len(table) - int(rank), 1), table.shape[1]
    cost, target = np.log(n_rows) + 2 * np.log(width), root[:, -1]
    # Below this share of the variance, a better fit is only rounding.
    floor = 1e-12 * (target @ target) + 1e-300
    best, lowest = np.zeros(width - 1), n_rows * np.log(target @ target + floor)
    for size in (size for size in _SIZES if size * _ROWS_PER_TERM <= n_rows):
        chosen, coef = best_subset(root[:, :-1], target, size), np.zeros(width - 1)
        coef[chosen] = np.linalg.lstsq(root[:, chosen], target)[0]
        errors = target - root[:, :-1] @ coef
        criterion = n_rows * np.log(errors @ errors + floor) + cost * len(chosen)
        if criterion < lowest:
            best, lowest = coef, criterion
        elif size > 2 * np.count_nonzero(best):
            break
    return best, explained[:, -1] - explained[:, :-1] @ best
