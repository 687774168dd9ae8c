"""What a forecaster regresses on what."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from .._features._featurizer import LagFeaturizer
from .._features._record import Record
from .._features._timeline import Timeline
from .._utils._types import Floats, Ints


class Observations(NamedTuple):
    """A record, laid out, with its passthrough columns as rows in the same order."""

    record: Record
    timeline: Timeline
    known: Floats

    @classmethod
    def of(cls, record: Record, timeline: Timeline, known: Floats) -> "Observations":
        """From passthrough columns that are still in the table's order."""
        order = slice(None) if record.order is None else record.order
        return cls(record, timeline, known[:, order])


@dataclass(frozen=True)
class Plan:
    """The fixed layout of a forecaster's regressions. It stores ``vars(plan)``.

    A buffer is one row of a timeline: a lagged column or a target.

    Attributes
    ----------
    source, lag : ndarray of shape (n_lagged_features,)
        The buffer and the lag of each lagged feature. Passthrough features follow.
    unknown : list of int
        The buffers whose future is not given, which are scaled and differenced.
    given : dict
        For each other buffer, the passthrough column that holds its future.
    outputs : list of int
        The buffers that are forecast.
    targets : list of int
        The places among `outputs` of those that the user asked for.
    n_steps : int
        The number of steps that have their own coefficients.
    container : str
        The kind of table that the steps after the featurizer expect, or "default".
    """

    source: Ints
    lag: Ints
    unknown: list[int]
    given: dict[int, int]
    outputs: list[int]
    targets: list[int]
    strategy: str
    n_steps: int
    differences: tuple[int, ...]
    pooled: bool
    container: str
    feature_names: list[str] | None

    @classmethod
    def of(
        cls,
        featurizer: LagFeaturizer,
        targets: list[int],
        strategy: str,
        n_steps: int,
        differences: tuple[int, ...],
        pooled: bool,
    ) -> "Plan":
        """Plan for a fitted featurizer, with `targets` as numbers of X's columns."""
        observed, known = featurizer._ledger["observed"], featurizer._known
        unknown = [b for b, column in enumerate(observed) if column not in known]
        given = {b: known.index(c) for b, c in enumerate(observed) if c in known}
        wanted = [observed.index(column) for column in targets]
        outputs = unknown if strategy == "recursive" else wanted
        container = featurizer._container()
        is_named = container != "default"
        names = list(featurizer.get_feature_names_out()) if is_named else None
        return cls(
            *featurizer._lag_columns(),
            unknown=unknown,
            given=given,
            outputs=outputs,
            targets=[outputs.index(buffer) for buffer in wanted],
            strategy=strategy,
            n_steps=n_steps,
            differences=differences,
            pooled=pooled,
            container=container,
            feature_names=names,
        )

    @property
    def is_recursive(self) -> bool:
        return self.strategy == "recursive"

    @property
    def n_fits(self) -> int:
        """How many samples each model is fitted to."""
        return self.n_steps if self.strategy == "direct" else 1

    @property
    def longest_lag(self) -> int:
        return int(self.lag.max())

    @property
    def span(self) -> int:
        """How many past values a forecast reads."""
        return self.longest_lag + sum(self.differences)

    @property
    def target_buffers(self) -> list[int]:
        return [self.outputs[place] for place in self.targets]

    def models(self, places: Ints) -> Ints:
        """The model of the series at each of these places."""
        return np.zeros_like(places) if self.pooled else places

    def as_input(self, features: Floats) -> Any:
        """Dense features, as the featurizer would have handed them on."""
        if self.feature_names is None:
            return features
        library: Any = self.container
        return nw.from_numpy(features, self.feature_names, backend=library).to_native()
