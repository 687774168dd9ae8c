"""The public forecaster that needs to be told only how far ahead to look."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

from .._features._reader import Reader
from .._forecasting._base import BaseForecaster
from .._forecasting._model import Model
from .._tables._panel import Panel
from .._utils._classes import public
from .._utils._parallel import check_n_jobs, check_verbose
from .._utils._parameters import as_generator, check_integer, check_seed
from ._model import Ensembles, fit_ensembles


@public
class AutoForecaster(BaseForecaster):
    """Find the seasons, try many autoregressions, and combine those that forecast well.

    The candidates are scored from rolling origins at the end of the training data, and
    then refitted on all of it. The forecast aims at the median. Intervals and quantiles
    come from the same validation errors. :doc:`/auto` describes the method.

    Parameters
    ----------
    horizon : int
        The number of steps ahead to tune for. A forecast may go further.
    periods : "auto", int or sequence of int, default="auto"
        The seasonal periods, in steps, or ``[]`` for none. "auto" keeps those of the
        calendar that the data bears out, and searches the spectrum for others.
    target : column or list of columns, default=None
        What to forecast. By default every column that has no other role. Each is a
        separate series.
    passthrough : list of columns or Covariates, default=None
        What is known in advance. Pass its future values to :meth:`forecast`.
    series_id : column or list of columns, default=None
        What tells the series of a long table apart.
    time : column, default=None
        The time stamps, if they are neither the index nor the only column of dates.
    freq : str, offset or None, default="infer"
        The step between stamps, as in :class:`LagFeaturizer`.
    calibration : int, float or None, default=None
        Not needed for intervals. If given, this many last steps, or this share of them,
        are held out from a second search, and intervals come from its errors there.
    n_jobs : int or None, default=None
        The number of joblib workers. It does not change the result.
    verbose : bool, default=False
        Whether to show a progress bar.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the choice of rows for the direct candidates. None is a fixed seed, so
        fits are reproducible by default.

    Attributes
    ----------
    periods_ : list of int
        The seasonal periods, shortest first.
    leaderboard_ : structured ndarray of shape (n_candidates,)
        Each candidate's ``name``, validation ``error`` and ``weight``, best first. The
        error is the MASE, and both are means over the series and the steps ahead.
        ``pandas.DataFrame(leaderboard_)`` shows it as a table.
    series_ : ndarray of shape (n_series,) or None
        The ids of the series.
    targets_ : list
        The names of the columns that are forecast.
    calendar_ : str
        How the stamps were read.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_columns,)
        Only if the columns have names.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_arnet import AutoForecaster
    >>> noise = np.random.default_rng(0).normal(size=210)
    >>> sales = np.tile([100, 120, 110, 130, 180, 250, 60], 30) + noise
    >>> model = AutoForecaster(7).fit(sales)
    >>> model.periods_
    [7]
    >>> model.forecast(7).round(-1)
    array([100., 120., 110., 130., 180., 250.,  60.])
    """

    horizon: int

    def __init__(
        self,
        horizon: int,
        *,
        periods: Any = "auto",
        target: Any = None,
        passthrough: Any = None,
        series_id: Any = None,
        time: Any = None,
        freq: Any = "infer",
        calibration: float | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
        random_state: Any = None,
    ) -> None:
        self.horizon = horizon
        self.periods = periods
        self.target = target
        self.passthrough = passthrough
        self.series_id = series_id
        self.time = time
        self.freq = freq
        self.calibration = calibration
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def _check_parameters(self) -> None:
        check_integer("horizon", self.horizon)
        super()._check_parameters()
        _read_periods(self.periods)
        check_n_jobs(self.n_jobs)
        check_verbose(self.verbose)
        check_seed(self.random_state)

    def _fit_model(self, panel: Panel, reader: Reader) -> Model:
        generator = as_generator(0 if self.random_state is None else self.random_state)
        return fit_ensembles(
            panel,
            reader,
            int(self.horizon),
            _read_periods(self.periods),
            int(generator.integers(2**32)),
            self.n_jobs,
            self.verbose,
        )

    def _publish(self, panel: Panel | None, *, is_update: bool) -> None:
        super()._publish(panel, is_update=is_update)
        model = self._predictor.model
        assert isinstance(model, Ensembles)
        self.periods_ = list(model.periods)
        self.leaderboard_ = model.leaderboard


def _read_periods(periods: Any) -> tuple[int, ...] | None:
    """The stated periods in order, without a period of 1, or None for "auto"."""
    if isinstance(periods, str) and periods == "auto":
        return None
    is_listed = isinstance(periods, Iterable) and not isinstance(periods, str)
    listed = list(periods) if is_listed else [] if periods is None else [periods]
    for period in listed:
        if (
            not isinstance(period, Integral)
            or isinstance(period, bool)
            or int(period) < 1
        ):
            raise ValueError(
                "periods must be 'auto', or whole numbers of steps such as [24, 168] "
                f"for hourly data; got {periods!r}."
            )
    return tuple(sorted({int(period) for period in listed} - {1}))
