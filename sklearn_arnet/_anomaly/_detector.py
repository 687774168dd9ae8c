"""`AnomalyDetector`: tables in, alerts out, and a monitor in between."""

from typing import Any, Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._features._columns import plain_roles
from .._features._reader import Reader
from .._forecasting._base import (
    BaseForecaster,
    fitted_parts,
    keeps_the_contract,
    read_training_table,
)
from .._forecasting._parts import ROLES, with_roles
from .._forecasting.inputs._series import series_left
from .._tables._named_output import write_cutoffs
from .._tables._overlap import steps_before_cutoff
from .._tables._panel import Panel
from .._tables._table import Table, has_no_rows
from .._utils._by_series import take_series
from .._utils._classes import public
from .._utils._lazy import computed
from .._utils._parameters import check_flag, check_number, check_option
from .._utils._snapshots import binds_at_once, reads_snapshot
from .._utils._state import StoredEstimator
from .._utils._types import Ints
from ._monitor import Monitor
from ._result import check_names, write_result
from .scoring._verdicts import Policy, Verdicts

_SIDES = {"both": 0, "high": 1, "low": -1}


@public
class AnomalyDetector(StoredEstimator):
    """Judge each new row of one series or many from the rows before it.

    It finds spikes, new levels, bursts of noise and stuck values, at a stated rate of
    false alarms. It needs no labels, and keeps learning from the rows that it takes in,
    in a state of fixed size. :doc:`/anomalies` shows it at work.

    Parameters
    ----------
    forecaster : forecaster, default=None
        What says which value to expect. None is an autoregression for each series, with
        daily and weekly profiles and the `passthrough` columns. Any forecaster of this
        package may be given. It is cloned, and takes the roles that it leaves open.
    false_alarm_rate : float, default=1e-4
        The share of ordinary rows that may be flagged.
    side : {"both", "high", "low"}, default="both"
        Which values raise an alarm. Noise and stuck values have no side, so only
        "both" finds them as such.
    target, passthrough, series_id, time, freq
        As in :class:`AutoForecaster`. Each target is judged on its own.

    Attributes
    ----------
    series_, targets_, calendar_, n_features_in_, feature_names_in_
        As in :class:`AutoForecaster`.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_arnet import AnomalyDetector
    >>> load = np.random.default_rng(0).normal(50, 1, 2005)
    >>> load[2002] = 70
    >>> AnomalyDetector().fit(load[:2000]).detect(load[2000:])["kind"].tolist()
    ['', '', 'spike', '', '']
    """

    def __init__(
        self,
        forecaster: Any = None,
        *,
        false_alarm_rate: float = 1e-4,
        side: str = "both",
        target: Any = None,
        passthrough: Any = None,
        series_id: Any = None,
        time: Any = None,
        freq: Any = "infer",
    ) -> None:
        self.forecaster = forecaster
        self.false_alarm_rate = false_alarm_rate
        self.side = side
        self.target = target
        self.passthrough = passthrough
        self.series_id = series_id
        self.time = time
        self.freq = freq

    @property
    def cutoff_(self) -> Any:
        """The last time seen or, in a panel, that of each series in `series_`."""
        check_is_fitted(self)
        return write_cutoffs(self._reader.schema)

    @binds_at_once
    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn what is usual from a history, which may hold incidents.

        Parameters
        ----------
        X : array-like, series or table
            The observations, read as a forecaster reads them.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        policy, X = self._policy(), computed(X)
        if self.forecaster is None:
            table = Table(X)
            reader, panel = Reader.open(table, plain_roles(self, table))
            check_names(reader)
            self._monitor = Monitor.fit(reader, panel, policy)
        else:
            fitted = self._blank_forecaster().fit(X)
            reader = fitted_parts(fitted)[0]
            check_names(reader)
            panel = reader.adopt(read_training_table(fitted, X)[1], warns=False)
            self._monitor = Monitor.fit_given(fitted, panel, policy)
        self._publish(reader)
        return self

    def detect(self, X: Any, *, update: bool = False, overlap: str = "raise") -> Any:
        """Judge each new row from what came before it.

        Parameters
        ----------
        X : array-like, series or table
            Rows that come after those seen. They may be of some series only, or of new
            ones.
        update : bool, default=False
            Whether to also take the rows in, so that the next call follows them.
        overlap : {"raise", "skip", "replace"}, default="raise"
            As in :meth:`update`. Rows that were seen before are not judged again.

        Returns
        -------
        table or structured ndarray
            A row for each new row of X and each target, in the order of X. It has the
            ids and the time, ``target`` if there are several, and then ``value``,
            ``expected``, ``lower``, ``upper``, ``score``, ``is_anomaly``, ``incident``
            and ``kind``. :doc:`/anomalies` explains them.
        """
        check_flag("update", update)
        scan = self._take_in if update else self._look_at
        return write_result(*scan(X, overlap))

    def update(self, X: Any, *, overlap: str = "raise") -> Self:
        """Take new rows in, as ``detect(X, update=True)`` does.

        Parameters
        ----------
        X : array-like, series or table
            As in :meth:`detect`. If it has no rows, nothing changes.
        overlap : {"raise", "skip", "replace"}, default="raise"
            What to do with rows that do not come after ``cutoff_``. "skip" ignores
            them, so that a call is safe to repeat. "replace" takes their values in
            place of the old ones for later forecasts.

        Returns
        -------
        self
            A call that is refused leaves it as it was.
        """
        self._take_in(X, overlap)
        return self

    def predict(self, X: Any) -> Ints:
        """Return -1 for each new row that is an anomaly, and 1 for the others.

        Parameters
        ----------
        X : array-like, series or table
            As in :meth:`detect`. The rows are not taken in.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
        """
        reader, panel, verdicts = self._look_at(X, "raise")
        n_targets = len(reader.targets)
        labels = np.where(verdicts.kind > 0, -1, 1).reshape(n_targets, -1).T
        labels = labels if panel is None else panel.in_table_order(labels)
        return labels[:, 0] if n_targets == 1 else labels

    @binds_at_once
    def drop_series(self, series: Any) -> Self:
        """Forget some series of a long table, such as hosts that were shut down.

        Parameters
        ----------
        series : list of ids
            Some of `series_`, but not all. One that comes again is a new series.

        Returns
        -------
        self
        """
        check_is_fitted(self)
        kept = series_left(series, self._reader.schema)
        if len(kept) < self._reader.schema.n_series:
            self._monitor = self._monitor.take_series(kept)
            self._publish(take_series(self._reader, kept))
        return self

    def _scan(self, X: Any, overlap: str) -> tuple[Reader, Panel | None, Verdicts]:
        check_is_fitted(self)
        check_option("overlap", overlap, ("raise", "skip", "replace"))
        policy, reader = self._policy(), self._reader
        panel, verdicts = None, Verdicts.blank(0)
        if has_no_rows(X := computed(X)):
            return reader, panel, verdicts
        if overlap != "raise":
            seen, X = reader.split_overlap(Table(X))
            if overlap == "replace" and seen is not None:
                ages = steps_before_cutoff(reader.schema, seen)
                self._monitor = self._monitor.revised(seen, ages)
                reader = reader.revised(seen)
        if X is not None:
            reader, panel = reader.read_next(Table(X))
            self._monitor, verdicts = self._monitor.scan(panel, policy)
        self._publish(reader)
        return reader, panel, verdicts

    # The same work on a twin, whose changes are then bound or dropped.
    _take_in, _look_at = binds_at_once(_scan), reads_snapshot(_scan)

    def _policy(self) -> Policy:
        check_number("false_alarm_rate", self.false_alarm_rate, 0, 0.5, ends="()")
        check_option("side", self.side, tuple(_SIDES))
        return Policy(float(self.false_alarm_rate), _SIDES[self.side])

    def _blank_forecaster(self) -> BaseForecaster:
        if not keeps_the_contract(self.forecaster):
            raise ValueError(
                "forecaster must be None or one of this package's forecasters, with "
                f"its own methods; got {self.forecaster!r}. Wrap a regressor in "
                "Forecaster, or make your own a candidate of AutoForecaster."
            )
        roles = {name: getattr(self, name) for name in ROLES}
        blank: BaseForecaster = with_roles(self.forecaster, roles)
        return blank

    def _publish(self, reader: Reader) -> None:
        self._reader = reader
        self.series_, self.targets_ = reader.schema.ids, reader.target_names
        reader.describe_input(self)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_monitor")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
