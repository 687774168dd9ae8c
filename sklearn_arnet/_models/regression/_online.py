"""What a regressor with `partial_fit` learns from later rows."""

from dataclasses import replace

import numpy as np

from ..._features._buffers import Buffers
from ..._tables._panel import Panel
from ..._utils._types import Floats, Ints
from ._specification import Specification
from .fit._fits import Fits, learn_samples
from .fit._samples import make_samples
from .forecast._equations import Equations
from .gaps._outages import Outage
from .gaps._points import HoleOrigins


def learn_online(
    equations: Equations, panel: Panel, rows: Panel, buffers: Buffers, series: Floats
) -> Fits:
    """The fits after a panel, of which `rows` has the targets to learn from.

    `series` holds its buffers on the fit's scale.
    """
    spec = equations.spec
    samples = make_samples(rows, buffers, series, spec)
    models = np.zeros(1, dtype=np.intp) if spec.pooled else panel.codes
    fits = learn_samples(equations.fits, samples, models, spec)
    if equations.differences.lags and not spec.is_recursive:
        # For a direct model on differences, fit measured the noise of the summed steps.
        # The regressors do not know it, so it is kept.
        return replace(fits, noise=equations.fits.noise)
    return _keep_noise_if_silent(fits, equations.fits, panel, spec)


def without_rows_after_holes(
    panel: Panel,
    outages: dict[int, Outage],
    steps: Ints,
    spec: Specification,
    depth: int,
) -> Panel:
    """The panel with no target in the rows that have a hole up to `depth` steps back.

    `outages` and `steps` are what `extend_outages` makes of it.
    """
    codes = panel.codes.repeat(panel.n_rows)
    points = HoleOrigins.among(outages, codes, steps - 1, spec.outputs, depth)
    values = panel.values.copy()
    values[:, points.origins] = np.nan
    return replace(panel, values=values)


def _keep_noise_if_silent(
    fits: Fits, earlier: Fits, panel: Panel, spec: Specification
) -> Fits:
    """Keep the earlier noise of each model whose new rows are all missing.

    Such rows age a discounted fit, but say nothing of its noise.
    """
    is_seen = ~np.isnan(panel.values[spec.outputs]).all(axis=0)
    if is_seen.all() or fits.noise is None or earlier.noise is None:
        return fits
    heard = spec.models(panel.codes.repeat(panel.n_rows)[is_seen])
    noise = earlier.noise.copy()
    noise[heard] = fits.noise[heard]
    return replace(fits, noise=noise)
