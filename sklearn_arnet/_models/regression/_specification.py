"""What a forecaster regresses on what."""

from dataclasses import dataclass
from typing import Any, Self

import narwhals.stable.v2 as nw
import numpy as np

from ..._features._feature_set import FeatureSet
from ..._features._reader import Reader
from ..._utils._state import stored
from ..._utils._types import Floats, Ints


@stored("specification")
@dataclass(frozen=True)
class Specification:
    """The fixed layout of a forecaster's regressions.

    A buffer is one row of a panel's values: a lagged column or a target.

    Attributes
    ----------
    endogenous : list of int
        The buffers whose future is not given, which are scaled and differenced.
    given : dict
        For each other buffer, the covariate that holds its future.
    outputs : list of int
        The buffers that are forecast.
    targets : list of int
        The positions among `outputs` of those that the user asked for.
    n_steps : int
        The number of steps that have their own coefficients.
    span : int
        How many past values a forecast reads: the features' reach and the differences.
    container : str
        The kind of table that the steps after the featurizer expect, or "default".
    n_covariates : int or None
        How many covariates are features, or None for all. The rest serve `given`.
    """

    features: FeatureSet
    endogenous: list[int]
    given: dict[int, int]
    outputs: list[int]
    targets: list[int]
    strategy: str
    n_steps: int
    span: int
    pooled: bool
    container: str
    feature_names: list[str] | None
    n_covariates: int | None = None
    buffer_names: tuple[str, ...] = ()
    covariate_names: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        reader: Reader,
        features: FeatureSet,
        *,
        strategy: str,
        n_steps: int,
        span: int,
        pooled: bool,
        container: str,
    ) -> Self:
        observed, passthrough = reader.schema.observed, reader.encoder.columns
        given = {
            buffer: reader.encoder.place_of(column)
            for buffer, column in enumerate(observed)
            if column in passthrough
        }
        endogenous = [buffer for buffer in range(len(observed)) if buffer not in given]
        outputs = endogenous if strategy == "recursive" else reader.targets
        buffers = [reader.schema.names[column] for column in observed]
        names = None
        if container != "default":
            names = features.names(buffers, reader.covariate_names)
        return cls(
            features,
            endogenous=endogenous,
            given=given,
            outputs=outputs,
            targets=[outputs.index(buffer) for buffer in reader.targets],
            strategy=strategy,
            n_steps=n_steps,
            span=span,
            pooled=pooled,
            container=container,
            feature_names=names,
            n_covariates=reader.encoder.n_features,
            buffer_names=tuple(map(str, buffers)),
            covariate_names=tuple(reader.covariate_names),
        )

    @property
    def is_recursive(self) -> bool:
        return self.strategy == "recursive"

    @property
    def n_fits(self) -> int:
        """How many samples each model is fitted to."""
        return self.n_steps if self.strategy == "direct" else 1

    @property
    def n_buffers(self) -> int:
        return len(self.endogenous) + len(self.given)

    @property
    def target_buffers(self) -> list[int]:
        return [self.outputs[output] for output in self.targets]

    def models(self, codes: Ints) -> Ints:
        """The model of each of these series."""
        return np.zeros_like(codes) if self.pooled else codes

    def taps(self, kernel: Floats) -> Floats:
        """The filter from buffers to residuals, given coefficients by lag from 1."""
        at_once = np.eye(self.n_buffers)[self.outputs, :, None]
        return np.concatenate([at_once, -kernel], axis=2)

    def differencing(self, lags: tuple[int, ...]) -> Floats:
        """For each buffer, the filter that takes its differences, if it has any."""
        filters = np.eye(1, sum(lags) + 1).repeat(self.n_buffers, axis=0)
        for lag in lags:
            filters[self.endogenous, lag:] -= filters[self.endogenous, :-lag]
        return filters

    def as_input(self, features: Floats) -> Any:
        """Dense features, as the featurizer would have handed them on."""
        if self.feature_names is None:
            return features
        library: Any = self.container
        return nw.from_numpy(features, self.feature_names, backend=library).to_native()
