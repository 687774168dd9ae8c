"""What a model family supplies to the base forecaster."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from .._tables._panel import Panel
from .._utils._by_series import Arrangement, join_series
from .._utils._types import Floats, Ints, Mask
from .._utils.runtime._memory import check_memory
from .history._past import Past
from .in_sample._rows import GivenRows
from .paths._dependence import Dependence

# The probabilities to pass when only the forecasts are wanted.
NO_QUANTILES = np.empty(0)
# A fit on fewer values does worse than the last value, and with false certainty.
FEWEST_VALUES = 12


class Origins(NamedTuple):
    """Any number of points in time from which to forecast, in any series.

    Attributes
    ----------
    codes : ndarray of shape (n_origins,)
        The number of each origin's series among those that the model has seen.
    covariates : ndarray of shape (n_origins, horizon, n_covariates)
        Those of the steps to forecast, with NaN where one is unknown.
    track : object or None
        What `Model.track` made of some later rows. If None, every origin lies at the
        cutoff of its series.
    rows : ndarray of shape (n_origins,) or None
        The last of those later rows that each origin has seen, or -1 for the cutoff.
    table : object or None
        For a model that `reads_tables`: the user's table of the future, or the whole
        `Panel` that is being replayed, or the `GivenRows` of `Model.one_step`.
    table_rows : ndarray of shape (n_origins,) or None
        The last row of that panel that each origin has seen.
    past : Past or None
        For a `HistoryModel`: what came before each origin.
    rounds_to_zero : bool
        Whether small values become zero in a series that has zeros. That suits
        quantiles, but would take from a mean.
    """

    codes: Ints
    covariates: Floats
    track: Any = None
    rows: Ints | None = None
    table: Any = None
    table_rows: Ints | None = None
    past: Past | None = None
    rounds_to_zero: bool = True

    @property
    def horizon(self) -> int:
        return self.covariates.shape[1]

    def take(self, chosen: slice | Ints) -> "Origins":
        return self._replace(
            codes=self.codes[chosen],
            covariates=self.covariates[chosen],
            rows=None if self.rows is None else self.rows[chosen],
            table_rows=None if self.table_rows is None else self.table_rows[chosen],
            past=None if self.past is None else self.past.take(chosen),
        )


class Revision(NamedTuple):
    """Other values for rows that were seen, or for stamps that were absent.

    Attributes
    ----------
    codes, ages : ndarray of shape (n_rows,)
        The series of each row, and its steps before the cutoff, which itself has 0.
    values, covariates : ndarray of shape (n_columns, n_rows)
        As in a panel.
    """

    codes: Ints
    ages: Ints
    values: Floats
    covariates: Floats

    def take(self, chosen: Mask) -> "Revision":
        return Revision._make(field[..., chosen] for field in self)


class Model(ABC):
    """All that a forecaster has learned, as a frozen dataclass marked `@stored`.

    It works on numbers alone. The base forecaster reads and writes the tables.
    """

    # The values of `method` that `forecast_with_quantiles` understands, beside "auto".
    methods: ClassVar[tuple[str, ...]] = ("analytic",)

    @property
    def is_pooled(self) -> bool:
        """Whether all series share one fit, and so their calibration errors."""
        return False

    @property
    def learns_online(self) -> bool:
        """Whether `update` also learns, so that `track` cannot stand in for it."""
        return False

    @property
    def reads_tables(self) -> bool:
        """Whether it holds a user's forecaster, which needs the user's own tables."""
        return False

    @property
    def unfitted(self) -> Ints:
        """The codes of the series that could not be fitted.

        The model lets their rows pass, and is not asked to forecast them.
        """
        return np.empty(0, dtype=np.intp)

    @property
    def warmup(self) -> int:
        """The steps that a series of a panel needs before the model can forecast it."""
        return 0

    @property
    def needs_rows(self) -> bool:
        """Whether a later series' first rows must be kept, to learn from them again."""
        return not self.is_pooled

    def relearned(self, panel: Panel) -> Self:
        """If pooled: with each series' own state learned anew from its last rows."""
        return self

    @property
    def fewest_values(self) -> int:
        """The values with which a later series is first fitted."""
        return FEWEST_VALUES

    @property
    def fair_values(self) -> int:
        """A series that `fit` took with fewer values is fitted again as they grow."""
        return 0

    def adopt(self, part: Self, arrangement: Arrangement) -> Self:
        """With a later fit of some series in their place. What all share stays."""
        joined: Self = join_series([self, part], arrangement)
        return joined

    @property
    @abstractmethod
    def reach(self) -> int:
        """How many of the last steps can still be revised."""

    @abstractmethod
    def revise(self, revision: Revision) -> Self:
        """The model as if these rows, all within reach, had first come this way."""

    def revise_table(self, rows: Panel) -> Self:
        """The same revision, with the user's table, for a model that `reads_tables`."""
        return self

    @abstractmethod
    def update(self, panel: Panel) -> Self:
        """The model after later rows.

        A new series has the next free code. Unless pooled, it is `unfitted`.
        """

    @abstractmethod
    def track(self, panel: Panel) -> Any:
        """Prepare later rows of known series, so that an origin may follow any one.

        A forecast from such an origin equals that after an `update` with the rows up
        to it, and reads nothing beyond.
        """

    @abstractmethod
    def forecast(self, origins: Origins) -> Floats:
        """The targets, of shape (n_origins, horizon, n_targets)."""

    def one_step(self, rows: GivenRows) -> Floats:
        """Forecast each row from those before it: (n_rows, n_targets).

        It uses what the fit has learned, and none of the values seen so far. The result
        is NaN where the rows before are too few, and for a series that is `unfitted`.
        """
        raise NotImplementedError

    def deviation(self, origins: Origins) -> Floats:
        """The standard deviation of each forecast's error, if the model implies one."""
        raise ValueError(
            "Analytic intervals need a linear model, and this is not one. For "
            "conformal intervals, give the forecaster a `calibration` and a `horizon`, "
            "and fit again."
        )

    def forecast_with_quantiles(
        self, origins: Origins, probabilities: Floats, method: str
    ) -> Floats:
        """The forecasts and then their quantiles, along a last axis of their own."""
        deviation = self.deviation(origins)
        return with_gaussian_quantiles(self.forecast(origins), deviation, probabilities)

    def dependence(self, origins: Origins) -> Dependence | None:
        """How the errors after these cutoffs move together, if the model knows."""
        return None

    def mean_errors(self, origins: Origins) -> Floats | float | None:
        """How far the mean lies above that of the quantiles, or None if unknown.

        It is not zero where bands are symmetric about a fit that aims at a quantile.
        """
        return 0.0

    def is_count(self, origins: Origins) -> Mask | bool:
        """For each origin and target, whether the model forecasts whole numbers."""
        return False

    def check_horizon(self, n_origins: int, horizon: int) -> None:
        """Refuse a horizon that cannot be served, before anything is allocated."""
        check_horizon_fits(n_origins, horizon, 2)


def check_horizon_fits(n_origins: int, horizon: int, n_columns: int) -> None:
    check_memory(
        6 * n_origins * int(horizon) * n_columns,
        f"Making {n_origins:,} forecast(s) with a horizon of {horizon:,}",
        "Use a shorter horizon, or fewer series or origins at a time.",
    )


def with_offsets(forecasts: Floats, offsets: Floats) -> Floats:
    """The forecasts, and then the forecasts plus each offset along its last axis.

    Once a forecast overflows, its quantiles are unbounded on both sides.
    """
    forecasts = forecasts[..., None]
    with np.errstate(over="ignore", invalid="ignore"):
        quantiles = forecasts + offsets
    if not np.isfinite(forecasts).all():
        unbounded = np.where(offsets == 0, forecasts, np.copysign(np.inf, offsets))
        quantiles = np.where(np.isfinite(forecasts), quantiles, unbounded)
    return np.concatenate([forecasts, quantiles], axis=-1)


def with_gaussian_quantiles(
    forecasts: Floats, deviation: Floats, probabilities: Floats
) -> Floats:
    """The forecasts and their Gaussian quantiles. A NaN deviation is infinite."""
    deviation = np.where(np.isnan(deviation), np.inf, deviation)[..., None]
    with np.errstate(over="ignore", invalid="ignore"):
        offsets = deviation * ndtri(probabilities)
    offsets[..., probabilities == 0.5] = 0.0
    return with_offsets(forecasts, offsets)
