"""The fitted regressions with their transforms: from any past to the paths after it."""

from dataclasses import dataclass

import numpy as np

from ...._features._holes import fill_holes, first_observed
from ...._forecasting.transforms._transforms import (
    Chain,
    Coordinates,
    Differences,
    Scaling,
)
from ...._utils._types import Floats, Ints, Mask
from .._specification import Specification
from ..fit._fits import Fits
from ._paths import run_paths


@dataclass(frozen=True)
class Equations:
    """The fields of an `Autoregression` that do not say where its series stand."""

    spec: Specification
    scaling: Scaling
    differences: Differences
    fits: Fits
    covariate_effect: Floats | None

    @property
    def is_linear(self) -> bool:
        """Whether the forecasts are linear in the past values."""
        return self.fits.coef is not None and self.spec.features.is_linear

    def paths(
        self, past: Floats, codes: Ints, covariates: Floats, buffers: list[int]
    ) -> tuple[Floats, Mask]:
        """The paths of these buffers that follow `past`, and which are explosive.

        `past` has shape (n_buffers, n_origins, span).
        """
        spec, transform = self.spec, Chain((self.scaling, self.differences))
        models, codes = spec.models(codes), codes[:, None]
        if np.isnan(past).any():
            # Where there is no past, a difference is best guessed by its mean.
            default = first_observed(past)
            default[spec.endogenous if self.differences.lags else []] = np.nan
            past = fill_holes(past, default)
        with np.errstate(over="ignore", invalid="ignore"):
            lags = transform.forward(past, Coordinates(codes))[
                ..., -spec.features.reach :
            ]
            paths, is_explosive = run_paths(
                self.fits, spec, models, lags.swapaxes(0, 1), covariates
            )
            # A column with no recent value at all goes on from its training mean.
            is_blank = np.isnan(past[..., -1:])
            if is_blank.any():
                past = np.where(is_blank, self.scaling.statistics.level[:, codes], past)
            wanted = [spec.outputs.index(buffer) for buffer in buffers]
            paths = paths[..., wanted].transpose(2, 0, 1)
            paths = transform.inverse(paths, Coordinates(codes), buffers, past)
        return paths.transpose(1, 2, 0), is_explosive
