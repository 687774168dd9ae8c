"""A pooled linear fit of a panel whose series lie in several parts."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..._design._matrix import Design
from ..._design._recover import as_design
from ..._estimators._from_moments import (
    MERGEABLE,
    check_regressor,
    fit_moments,
    needs_only_moments,
)
from ..._exact._moments import Moments, merge_moments
from ..._features._buffers import Buffers, History
from ..._features._reader import Reader
from ..._forecasting.transforms._statistics import Statistics
from ..._forecasting.transforms._transforms import Differences, Scaling
from ..._tables._panel import Panel
from ..._utils._types import Floats, Ints
from ._forecaster import Forecaster, read_differences
from ._learning import count_holes, training_errors
from ._model import Autoregression, to_fit_scale
from ._regressors import split_pipeline
from ._specification import Specification
from .fit._fits import Fits, SampleFit, mixing_of
from .fit._samples import RegressionSample, make_samples
from .fit._series_noise import tally_errors


class SampleMoments(NamedTuple):
    """The moments of one sample's rows.

    Attributes
    ----------
    joint : Moments or None
        Those of the rows that have every target.
    separate : list or None
        Those of each target's own rows, if the targets have different holes.
    """

    joint: Moments | None
    separate: list[Moments | None] | None = None

    @classmethod
    def of(cls, sample: RegressionSample, spec: Specification) -> Self:
        if not len(sample.targets):
            return cls(None)
        design, targets = as_design(sample.features), np.asarray(sample.targets)
        joint, is_missing = Moments.of(design, targets), np.isnan(targets)
        if spec.strategy == "multioutput" or (is_missing == is_missing[:, :1]).all():
            return cls(joint)
        return cls(joint, [Moments.of(design, y[:, None]) for y in targets.T])

    def merge(self, other: "SampleMoments") -> "SampleMoments":
        joint = merge_moments(self.joint, other.joint)
        if not (separate := self.separate or other.separate):
            return SampleMoments(joint)
        both = self._by_target(len(separate)), other._by_target(len(separate))
        return SampleMoments(joint, list(map(merge_moments, *both)))

    def _by_target(self, n_targets: int) -> list[Moments | None]:
        joint = self.joint
        return self.separate or [
            joint and joint.take_target(target) for target in range(n_targets)
        ]


class Measures(NamedTuple):
    """The moments of each sample, and of the rows that have all their covariates."""

    samples: list[SampleMoments]
    covariates: Moments | None

    def merge(self, other: "Measures") -> "Measures":
        return Measures(
            list(map(SampleMoments.merge, self.samples, other.samples)),
            merge_moments(self.covariates, other.covariates),
        )


class PooledFit(NamedTuple):
    """What the series of all parts share. The fields are an `Autoregression`'s."""

    fits: Fits
    covariate_effect: Floats | None

    def with_noise(self, errors: list[Floats]) -> "PooledFit":
        """Set the noise from what `Pooling.errors` found in each part."""
        counts, norms = np.swapaxes(errors, 0, 1)
        noise = np.hypot.reduce(norms) / np.sqrt(np.maximum(counts.sum(axis=0), 1))
        return self._replace(fits=replace(self.fits, noise=noise[None]))


def check_mergeable(forecaster: Forecaster) -> None:
    """Refuse a pooled regressor whose fit does not follow from moments."""
    template = split_pipeline(forecaster.pipeline)[1]
    if not needs_only_moments(template):
        *others, last = (kind.__name__ for kind in MERGEABLE)
        raise ValueError(
            "A pooled fit on a Dask DataFrame merges the moments of its partitions, so "
            f"the step after the LagFeaturizer must be {', '.join(others)} or {last}, "
            f"and nothing else; got {template!r}. Use one of those, or pooled=False "
            "for a model for each series, or fit on X.compute()."
        )
    check_regressor(template)


@dataclass(frozen=True)
class Pooling:
    """The stages of the fit: `measure` each part, `solve` the merged, and `model`."""

    spec: Specification
    template: Any
    scales: bool
    differences: Differences

    @classmethod
    def plan(cls, forecaster: Forecaster, panel: Panel, reader: Reader) -> Self:
        """Plan the fit from some series of the panel, which include the longest."""
        spec, _ = forecaster._specify(panel, reader)
        lags = read_differences(forecaster.differences)
        template = split_pipeline(forecaster.pipeline)[1]
        return cls(spec, template, forecaster.scale, Differences(lags, spec.endogenous))

    @property
    def measures_noise(self) -> bool:
        """Whether the noise comes from `errors`, as for direct steps on differences."""
        return bool(self.differences.lags) and not self.spec.is_recursive

    def measure(self, panel: Panel, statistics: Statistics) -> Measures:
        _, buffers, series = self._lay_out(panel, statistics)
        samples = make_samples(panel, buffers, series, self.spec)
        known, covariates = panel.covariates[: self.spec.n_covariates].T, None
        if known.size:
            covariates = Moments.of(Design.from_dense(known), np.zeros((len(known), 1)))
        return Measures([SampleMoments.of(s, self.spec) for s in samples], covariates)

    def solve(self, measures: Measures) -> PooledFit:
        fits = Fits.gather(list(map(self._solve, measures.samples)), self.spec)
        if measures.covariates is None or fits.coef is None:
            return PooledFit(fits, None)
        own = slice(self.spec.features.n_lagged, None)
        # What the covariates add is the residual of a target of zeros.
        effects = [
            measures.covariates.residuals(slopes, -slopes @ fits.fill[0, own])[:, 0]
            for slopes in fits.coef[0, 0, :, None, own]
        ]
        sizes = np.hypot.reduce(effects, axis=1) / np.sqrt(len(effects[0]))
        return PooledFit(fits, sizes[None])

    def errors(
        self,
        panel: Panel,
        statistics: Statistics,
        solution: PooledFit,
        reader: Reader,
        rows: Ints,
    ) -> Floats:
        """The count and the norm of the errors from these origins, for each step."""
        model, buffers, _ = self._bare_model(panel, statistics, solution)
        errors = np.full((1, self.spec.n_steps, len(reader.targets)), np.nan)
        if len(rows):
            errors = training_errors(model, panel, buffers, reader, rows)
        counts = np.count_nonzero(~np.isnan(errors), axis=0)
        return np.array([counts, np.hypot.reduce(np.abs(np.nan_to_num(errors)))])

    def model(
        self, panel: Panel, statistics: Statistics, solution: PooledFit
    ) -> tuple[Autoregression, Floats]:
        """The model of one part's series, and their tally for `SeriesNoise.of`."""
        model, buffers, series = self._bare_model(panel, statistics, solution)
        tally = tally_errors(solution.fits, self.spec, panel, buffers, series)
        model = replace(model, filled=count_holes(panel) if buffers.carries else None)
        return model.with_outages(panel, None), tally

    def _bare_model(
        self, panel: Panel, statistics: Statistics, solution: PooledFit
    ) -> tuple[Autoregression, Buffers, Floats]:
        scaling, buffers, series = self._lay_out(panel, statistics)
        model = Autoregression(
            self.spec,
            scaling,
            self.differences,
            history=buffers.end,
            ids=panel.ids,
            **solution._asdict(),
        )
        return model, buffers, series

    def _lay_out(
        self, panel: Panel, statistics: Statistics
    ) -> tuple[Scaling, Buffers, Floats]:
        spec = self.spec
        depth = spec.span + spec.n_steps - 1
        blank = History.blank(spec.n_buffers, panel.n_series, depth)
        buffers = spec.features.lay_out(panel, blank)
        scaling = Scaling(statistics, spec.endogenous if self.scales else [])
        return scaling, buffers, to_fit_scale(panel, buffers, scaling, self.differences)

    def _solve(self, sample: SampleMoments) -> SampleFit:
        spec, joint = self.spec, sample.joint
        if joint is None:
            raise ValueError(
                "No row is left to fit on: none has all its lags, covariates and "
                f"targets. A series needs {spec.span + spec.n_steps:,} steps in a row "
                "for that. Use shorter lags, or drop the columns that are mostly NaN."
            )
        estimators = [
            fit_moments(self.template, own or joint)
            for own in sample.separate or [joint]
        ]
        fit: Any = SampleFit.of_linear(estimators, spec)
        if spec.is_recursive and len(spec.outputs) > 1:
            residuals = joint.residuals(fit.coef, fit.intercept)
            return fit._replace(mixing=mixing_of(residuals, fit.coef, joint.n_rows))
        return fit
