"""How a linear model's errors add up over the steps, in covariance and in mean."""

from collections.abc import Iterator

import numpy as np

from ..._forecasting._filter import impulse_response
from ..._forecasting._model import Origins
from ..._forecasting.paths._roots import filter_root
from ..._utils._types import Floats, Ints
from .forecast._equations import Equations
from .forecast._paths import kernel_of
from .gaps._hole_filter import HoleFilter
from .gaps._outages import Outage
from .gaps._points import HoleOrigins


def error_roots(
    equations: Equations, origins: Origins, outages: dict[int, Outage]
) -> Iterator[list[Floats | None]]:
    """The root of each origin's errors, for a model that feeds its forecasts back."""
    spec, horizon = equations.spec, origins.horizon
    points, last, root = HoleOrigins.of(origins, outages, spec), -1, np.empty(0)
    for origin, model in enumerate(spec.models(origins.codes).tolist()):
        if model != last:
            last, root = model, _noise_root(equations, model, horizon)
        if (is_own := points.origins == origin).any():
            of_holes = HoleFilter(equations).error_root(points.take(is_own), horizon)
            yield [np.dstack([root, of_holes])]
        else:
            yield [root]


def mean_errors(equations: Equations, codes: Ints, horizon: int) -> Floats:
    """What the mean residuals come to, of shape (n_origins, horizon, n_targets)."""
    spec, bias = equations.spec, equations.fits.bias
    assert bias is not None
    models, inverse = np.unique(spec.models(codes), return_inverse=True)
    means = bias[models, :horizon]
    if spec.is_recursive:
        means = responses(equations, models, means, horizon)[:, 0].cumsum(axis=1)
    spread = equations.scaling.spread(codes, spec.target_buffers).T
    return means[inverse] * spread[:, None]


def responses(
    equations: Equations, models: Ints, shocks: Floats, horizon: int
) -> Floats:
    """The targets after shocks to the outputs: (n_models, n_shocks, horizon, -1)."""
    spec, kernel = equations.spec, kernel_of(equations.fits, equations.spec, models)
    with np.errstate(over="ignore", invalid="ignore"):
        response = impulse_response(kernel, spec.outputs, shocks, horizon)
        response = response[..., spec.targets].swapaxes(2, 3)
        return equations.differences.accumulate(response).swapaxes(2, 3)


def _noise_root(equations: Equations, model: int, horizon: int) -> Floats:
    fits, models = equations.fits, np.array([model])
    assert fits.noise is not None
    assert fits.mixing is not None
    with np.errstate(invalid="ignore"):
        shocks = fits.mixing[models].swapaxes(1, 2) * fits.noise[models]
    response = responses(equations, models, shocks, horizon)[0]
    return filter_root(response.transpose(1, 2, 0))
