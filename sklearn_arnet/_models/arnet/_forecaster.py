"""The public forecaster that is one network."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._features._reader import Reader
from ..._forecasting._base import fitted_parts
from ..._forecasting._model import Model
from ..._forecasting.history._components import ExplainedForecaster
from ..._forecasting.history._record import WithHistory
from ..._forecasting.history._training import CleanedPanel
from ..._forecasting.inputs._arguments import read_periods
from ..._tables._panel import Panel
from ..._utils._classes import public
from ..._utils._parameters import check_flag, check_integer, check_seed
from ..._utils._state import stored
from ..._utils.runtime._parallel import check_verbose
from ._model import Network, NetworkModel
from ._training import Settings, cannot_continue, train


@stored("arnet model")
@dataclass(frozen=True)
class ARNetModel(WithHistory):
    """A network with the history that it reads, and the periods that were found."""

    methods = ("conformal",)

    periods: tuple[int, ...]

    @property
    def network(self) -> Network:
        assert isinstance(self.model, NetworkModel)
        return self.model.network

    @property
    def n_past(self) -> int:
        return len(self.network.layout.centre) - self.network.layout.n_known


@public
class ARNetForecaster(ExplainedForecaster):
    """One AR-Net for all series, which gives every step and every quantile at once.

    The median is the last value plus a weighted sum of *levels*, such as the last lags,
    running means and earlier cycles. Hidden layers set those weights from the state of
    the series and the step ahead, and also the gaps between the quantiles. The network
    minimises the pinball loss. JAX trains it, and it forecasts without JAX. It learns
    nothing of any one series, so it can forecast a new one. See :doc:`/network`.

    Parameters
    ----------
    horizon : int
        The number of steps ahead to train for. A forecast may go further.
    hidden_layer_sizes : "auto" or tuple of int, default="auto"
        "auto" is two layers of 64 units. With ``()`` the model is linear in the levels,
        and its coefficients depend only on the step ahead.
    periods : "auto", int or sequence of int, default="auto"
        As in :class:`AutoForecaster`. The network reads the main one and the longest.
    past_covariates : column or list of columns, default=None
        Numbers that are known only up to the cutoff. :meth:`update` needs them, and
        :meth:`forecast` does not.
    target, passthrough, series_id, time, freq
        As in :class:`AutoForecaster`. All series share the effects of `passthrough`,
        which may also hold columns that describe a series and never change.
    limits : (float or None, float or None), default=None
        The lowest and the highest possible value.
    calibration : int, float or None, default=None
        Not needed for intervals, except adaptive ones. If given, this many last steps,
        or this share of them, are held out from a second fit, and intervals come from
        its errors there.
    max_iter : "auto" or int, default="auto"
        The most epochs, each of 16,384 rows that are drawn at random. "auto" is 8 to
        60, by the size of the data. The fit stops sooner if held-out rows gain nothing.
    warm_start : bool, default=False
        Whether `fit` goes on from the last fit's network, with its periods. The series
        may be others.
    verbose : bool, default=False
        Whether to show a progress bar.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the first weights and the rows. None is a fixed seed, so fits are
        reproducible by default.

    Attributes
    ----------
    periods_ : list of int
        The seasonal periods, shortest first.
    coef_ : ndarray of shape (horizon, n_levels)
        The coefficient of each level at each step ahead, as a mean over the training
        series. A level counts by its distance from the last value.
    level_names_ : list of str
        Such as "lag 2", "mean of 24" and "last cycle of 24 at the step".
    loss_curve_ : list of float
        Twice the mean pinball loss of each epoch, in units of each series' scale.
    n_iter_ : int
        The length of ``loss_curve_``.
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
    >>> from sklearn_arnet import ARNetForecaster
    >>> noise = np.random.default_rng(0).normal(size=210)
    >>> sales = np.tile([100, 120, 110, 130, 180, 250, 60], 30) + noise
    >>> ARNetForecaster(7).fit(sales).forecast(7).round(-1)
    array([100., 120., 110., 130., 180., 250.,  60.])
    """

    horizon: int

    def __init__(
        self,
        horizon: int,
        *,
        hidden_layer_sizes: Any = "auto",
        periods: Any = "auto",
        past_covariates: Any = None,
        target: Any = None,
        passthrough: Any = None,
        series_id: Any = None,
        time: Any = None,
        freq: Any = "infer",
        limits: Any = None,
        calibration: float | None = None,
        max_iter: int | str = "auto",
        warm_start: bool = False,
        verbose: bool = False,
        random_state: Any = None,
    ) -> None:
        self.horizon = horizon
        self.hidden_layer_sizes = hidden_layer_sizes
        self.periods = periods
        self.past_covariates = past_covariates
        self.target = target
        self.passthrough = passthrough
        self.series_id = series_id
        self.time = time
        self.freq = freq
        self.limits = limits
        self.calibration = calibration
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.verbose = verbose
        self.random_state = random_state

    def _check_parameters(self) -> None:
        check_integer("horizon", self.horizon)
        super()._check_parameters()
        sizes = self.hidden_layer_sizes
        if isinstance(sizes, str) or not np.iterable(sizes):
            check_integer("hidden_layer_sizes, unless a tuple,", sizes, also=["auto"])
        else:
            for size in sizes:
                check_integer("Each of hidden_layer_sizes", size)
        read_periods(self.periods)
        check_integer("max_iter", self.max_iter, also=["auto"])
        check_flag("warm_start", self.warm_start)
        check_verbose(self.verbose)
        check_seed(self.random_state)

    def _fit_model(self, panel: Panel, reader: Reader) -> Model:
        start = warm_model(self)
        periods = start.periods if start else read_periods(self.periods)
        cleaned = CleanedPanel.of(
            panel, reader, self.horizon, periods, self.random_state
        )
        data, network = cleaned.data, start.network if start else None
        network = train(data.histories, data.task, settings_of(self), network)
        return with_network(cleaned, network)

    def _publish(self, panel: Panel | None, *, is_update: bool) -> None:
        super()._publish(panel, is_update=is_update)
        model = self._predictor.model
        assert isinstance(model, ARNetModel)
        self.periods_ = list(model.periods)
        reader = self._reader
        past = reader.schema.observed[len(reader.schema.observed) - model.n_past :]
        names = [*reader.covariate_names, *(reader.schema.names[c] for c in past)]
        self.level_names_ = [name.format(*names) for name in model.network.level_names]
        self.coef_ = model.network.coef
        self.loss_curve_ = model.network.loss_curve.tolist()
        self.n_iter_ = len(self.loss_curve_)


def settings_of(forecaster: ARNetForecaster) -> Settings:
    return Settings._make(getattr(forecaster, name) for name in Settings._fields)


def warm_model(forecaster: ARNetForecaster) -> ARNetModel | None:
    """The model that a fit is to go on from, if any."""
    if not (forecaster.warm_start and forecaster.__sklearn_is_fitted__()):
        return None
    model = fitted_parts(forecaster)[1].model
    assert isinstance(model, ARNetModel)
    if (periods := read_periods(forecaster.periods)) not in (None, model.periods):
        raise cannot_continue("periods", model.periods, periods)
    return model


def with_network(cleaned: CleanedPanel, network: Network) -> ARNetModel:
    """Give every series of a panel this network, and the history that it reads."""
    model = NetworkModel.of(network, cleaned.n_series * len(cleaned.targets))
    periods = cleaned.data.task.periods
    return ARNetModel(**vars(cleaned.with_history(model)), periods=periods)
