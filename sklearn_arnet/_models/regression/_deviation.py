"""The standard deviation of the errors that a linear model implies."""

from typing import NoReturn

import numpy as np

from ..._forecasting._model import Origins
from ..._utils._types import Floats, Ints
from ._errors_ahead import responses
from ._specification import Specification
from .fit._series_noise import SeriesNoise
from .forecast._equations import Equations
from .gaps._hole_filter import HoleFilter
from .gaps._outages import Outage
from .gaps._points import HoleOrigins, Rewound


def linear_deviation(
    equations: Equations,
    origins: Origins,
    outages: dict[int, Outage],
    series_noise: SeriesNoise | None,
) -> Floats:
    """The errors' deviation, of shape (n_origins, horizon, n_targets).

    The coefficients count as exact.
    """
    points = HoleOrigins.of(origins, outages, equations.spec)
    if not equations.is_linear and (equations.spec.is_recursive or len(points.origins)):
        _refuse_windows(equations.spec)
    deviation = _deviation(
        equations, series_noise, origins.codes, origins.horizon, points
    )
    if rewound := Rewound.of(points, origins.covariates, equations.spec):
        earlier = rewound.points._replace(origins=np.arange(len(rewound.n_missed)))
        n_steps = rewound.covariates.shape[1]
        own = _deviation(equations, series_noise, earlier.codes, n_steps, earlier)
        rewound.splice(own, deviation)
    return deviation


def _refuse_windows(spec: Specification) -> NoReturn:
    """Errors that pass through a window which is not linear have no formula."""
    others = sorted({window.statistic for window in spec.features.windows} - {"mean"})
    cause = "forecasts are fed back" if spec.is_recursive else "a lag is missing"
    raise ValueError(
        f"Where {cause}, analytic intervals need windows that are linear, and "
        f"{others} are not. Use only 'mean' windows. Or, for conformal intervals, give "
        "the forecaster a `calibration` and a `horizon`, and fit again."
    )


def _deviation(
    equations: Equations,
    series_noise: SeriesNoise | None,
    codes: Ints,
    horizon: int,
    points: HoleOrigins,
) -> Floats:
    """The deviation due to future noise and, at `points`, to holes in the lags."""
    spec, fits = equations.spec, equations.fits
    assert fits.noise is not None
    assert fits.mixing is not None
    models, inverse = np.unique(spec.models(codes), return_inverse=True)
    deviation = fits.noise[models, :horizon]
    with np.errstate(over="ignore", invalid="ignore"):
        if spec.is_recursive:
            shocks = fits.mixing[models].swapaxes(1, 2) * deviation
            response = np.abs(responses(equations, models, shocks, horizon))
            deviation = np.hypot.accumulate(np.hypot.reduce(response, axis=1), axis=1)
        deviation = deviation[inverse]
        if len(points.origins):
            of_holes = HoleFilter(equations).deviation(points, horizon)
            deviation[points.origins] = np.hypot(deviation[points.origins], of_holes)
        spread = equations.scaling.spread(codes, spec.target_buffers).T
        if series_noise:
            spread = spread * series_noise.factor(codes)
        return deviation * spread[:, None]
