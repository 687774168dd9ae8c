"""The standard deviation of the errors that a linear model implies."""

from typing import TYPE_CHECKING

import numpy as np

from ...._forecasting._filter import impulse_response
from ...._forecasting._model import Origins
from ...._utils._types import Floats, Ints
from ..gaps._hole_filter import HoleFilter
from ..gaps._points import HoleOrigins, Rewound
from ._paths import kernel_of

if TYPE_CHECKING:
    from .._model import Autoregression


def linear_deviation(model: "Autoregression", origins: Origins) -> Floats:
    """The errors' deviation, of shape (n_origins, horizon, n_targets).

    The coefficients count as exact.
    """
    points = HoleOrigins.of(origins, model.outages, model.spec)
    deviation = _deviation(model, origins.codes, origins.horizon, points)
    if rewound := Rewound.of(points, origins.covariates, model.spec):
        earlier = rewound.points._replace(origins=np.arange(len(rewound.n_missed)))
        n_steps = rewound.covariates.shape[1]
        rewound.splice(_deviation(model, earlier.codes, n_steps, earlier), deviation)
    return deviation


def _deviation(
    model: "Autoregression", codes: Ints, horizon: int, points: HoleOrigins
) -> Floats:
    """The deviation due to future noise and, at `points`, to holes in the lags."""
    spec, fits = model.spec, model.fits
    assert fits.noise is not None
    assert fits.mixing is not None
    models, inverse = np.unique(spec.models(codes), return_inverse=True)
    deviation = fits.noise[models, :horizon]
    with np.errstate(over="ignore", invalid="ignore"):
        if spec.is_recursive:
            shocks = fits.mixing[models].swapaxes(1, 2) * deviation
            kernel = kernel_of(fits, spec, models)
            response = impulse_response(kernel, spec.outputs, shocks, horizon)
            response = response[..., spec.targets].swapaxes(2, 3)
            response = np.abs(model.differences.accumulate(response))
            by_step = np.hypot.reduce(response, axis=1)
            deviation = np.hypot.accumulate(by_step, axis=-1).swapaxes(1, 2)
        deviation = deviation[inverse]
        if len(points.origins):
            of_holes = HoleFilter(model).deviation(points, horizon)
            deviation[points.origins] = np.hypot(deviation[points.origins], of_holes)
        spread = model.scaling.spread(codes, spec.target_buffers).T
        if model.series_noise:
            spread = spread * model.series_noise.factor(codes)
        return deviation * spread[:, None]
