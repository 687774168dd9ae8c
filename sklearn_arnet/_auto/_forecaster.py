"""The public forecaster that needs to be told only how far ahead to look."""

from collections.abc import Mapping
from typing import Any, Self

from sklearn.utils.validation import check_is_fitted

from .._ensemble._search import Candidate, search
from .._features._reader import Reader
from .._forecasting._model import Model
from .._forecasting._parts import ROLES
from .._forecasting.history._components import ExplainedForecaster
from .._forecasting.history._training import CleanedPanel
from .._forecasting.inputs._arguments import read_periods
from .._tables._panel import Panel
from .._tables._table import as_list
from .._utils._classes import public
from .._utils._parameters import check_integer, check_seed
from .._utils._snapshots import reads_snapshot
from .._utils.runtime._parallel import check_n_jobs, check_verbose
from ._candidates import read_candidates
from ._fitted_candidates import FittedCandidates
from ._format_2 import migrate_auto
from ._model import AutoModel


@public
class AutoForecaster(ExplainedForecaster):
    """Find the seasons, try many autoregressions, and combine those that forecast well.

    The candidates are scored from rolling origins at the end of the training data, and
    then refitted on all of it. The forecast aims at the median. Intervals and quantiles
    come from the same validation errors. :doc:`/auto` describes the method.

    Parameters
    ----------
    horizon : int
        The number of steps ahead to tune for. A forecast may go further.
    candidates : "default" or list, default="default"
        What to try. Each item is "default" for all the built-in candidates, the name of
        one of those, or a pair of a name and any forecaster that :func:`backtest`
        accepts. This package's forecasters take `horizon` and the five arguments from
        `target` to `freq` from here, where they state none. A candidate of yours that
        fails is dropped with a warning.
    periods : "auto", int or sequence of int, default="auto"
        The seasonal periods, in steps, or ``[]`` for none. "auto" keeps those of the
        calendar that the data bears out, and searches the spectrum for others.
    target : column or list of columns, default=None
        What to forecast. By default every column that has no other role. Each is a
        separate series.
    passthrough : list of columns or Covariates, default=None
        What is known in advance. Pass its future values to :meth:`forecast`.
    past_covariates : column or list of columns, default=None
        What is known only up to the cutoff, and may lead the target. :meth:`update`
        needs these columns, and :meth:`forecast` does not.
    series_id : column or list of columns, default=None
        What tells the series of a long table apart.
    time : column, default=None
        The time stamps, if they are neither the index nor the only column of dates.
    freq : str, offset or None, default="infer"
        The step between stamps, as in :class:`LagFeaturizer`.
    calibration : int, float or None, default=None
        Not needed for intervals. If given, this many last steps, or this share of them,
        are held out from a second search, and intervals come from its errors there.
    limits : pair of float or None, default=None
        The lowest and the highest possible value, as in :class:`Forecaster`. No
        forecast or quantile lies outside them.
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
    # Candidates that were trained on a larger panel, in place of those of their names.
    _given_candidates: Mapping[str, Candidate] = {}

    def __init__(
        self,
        horizon: int,
        *,
        candidates: Any = "default",
        periods: Any = "auto",
        target: Any = None,
        passthrough: Any = None,
        past_covariates: Any = None,
        series_id: Any = None,
        time: Any = None,
        freq: Any = "infer",
        calibration: float | None = None,
        limits: Any = None,
        n_jobs: int | None = None,
        verbose: bool = False,
        random_state: Any = None,
    ) -> None:
        self.horizon = horizon
        self.candidates = candidates
        self.periods = periods
        self.target = target
        self.passthrough = passthrough
        self.past_covariates = past_covariates
        self.series_id = series_id
        self.time = time
        self.freq = freq
        self.calibration = calibration
        self.limits = limits
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    @property
    @reads_snapshot
    def candidates_(self) -> Mapping[str, Any]:
        """Each candidate that has weight, as a fitted forecaster under its name.

        It stands at the same cutoff, and has the series in which it has weight. It is a
        copy, so its updates do not reach this forecaster.
        """
        check_is_fitted(self)
        reader, model = self._reader, self._predictor.model
        assert isinstance(model, AutoModel)
        if not model.is_named:
            raise AttributeError(
                "The release that stored this AutoForecaster did not keep the names of "
                "its candidates. Fit it again to get candidates_."
            )
        found = {
            "periods": list(model.periods),
            "random_state": self.random_state,
            "limits": self.limits,
        }
        return FittedCandidates(reader, model, self._roles() | found)

    def _check_parameters(self) -> None:
        check_integer("horizon", self.horizon)
        super()._check_parameters()
        read_periods(self.periods)
        read_candidates(self.candidates, {})
        check_n_jobs(self.n_jobs)
        check_verbose(self.verbose)
        check_seed(self.random_state)

    def _fit_model(self, panel: Panel, reader: Reader) -> Model:
        roles = self._roles()
        if self.target is None and (
            reader.encoder.columns or self.past_covariates is not None
        ):
            # A candidate that takes no covariates would forecast them too.
            roles["target"] = reader.target_keys
        candidates = {
            **read_candidates(self.candidates, roles),
            **self._given_candidates,
        }
        periods = read_periods(self.periods)
        cleaned = CleanedPanel.of(
            panel, reader, self.horizon, periods, self.random_state
        )
        ensemble, board = search(cleaned, candidates, self.n_jobs, self.verbose)
        model = cleaned.with_history(ensemble)
        return AutoModel(
            **vars(model), periods=cleaned.data.task.periods, leaderboard=board
        )

    def _for_later_series(self) -> Self:
        blank = super()._for_later_series().set_params(periods=self.periods_)
        names = [item for item in as_list(self.candidates) if isinstance(item, str)]
        # A network is worth training only on the whole panel.
        names = [name for name in names if name != "network"]
        # A user's candidate that has no weight so far stays out, since it would take
        # the adaptive intervals from all series.
        if names and not self._predictor.model.reads_tables:
            blank.candidates = names
        return blank.set_params(verbose=False)

    def _roles(self) -> dict[str, Any]:
        names = (*ROLES, "past_covariates", "horizon")
        return {name: getattr(self, name) for name in names}

    def _migrate(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        if version != 2 or "_predictor" not in state:
            return state
        return state | {"_predictor": migrate_auto(state["_predictor"])}

    def _publish(self, panel: Panel | None, *, is_update: bool) -> None:
        super()._publish(panel, is_update=is_update)
        model = self._predictor.model
        assert isinstance(model, AutoModel)
        self.periods_ = list(model.periods)
        self.leaderboard_ = model.leaderboard


def use_candidate(blank: AutoForecaster, name: str, candidate: Candidate) -> None:
    blank._given_candidates = {**blank._given_candidates, name: candidate}
