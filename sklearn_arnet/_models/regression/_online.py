"""What a regressor with `partial_fit` learns from later rows."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..._features._buffers import Buffers
from ..._tables._panel import Panel
from ..._utils._types import Floats
from ._specification import Specification
from .fit._fits import Fits, learn_samples
from .fit._samples import make_samples
from .gaps._points import HoleOrigins

if TYPE_CHECKING:
    from ._model import Autoregression


def learn_online(
    model: "Autoregression", panel: Panel, buffers: Buffers, series: Floats
) -> Fits:
    """The fits after these rows. `series` holds their buffers on the fit's scale."""
    spec = model.spec
    rows = _without_rows_after_holes(model, panel) if model.imputes else panel
    samples = make_samples(rows, buffers, series, spec)
    models = np.zeros(1, dtype=np.intp) if spec.pooled else panel.codes
    fits = learn_samples(model.fits, samples, models, spec)
    if model.differences.lags and not spec.is_recursive:
        # For a direct model on differences, fit measured the noise of the summed steps.
        # The regressors do not know it, so it is kept.
        return replace(fits, noise=model.fits.noise)
    return _keep_noise_if_silent(fits, model.fits, panel, spec)


def _without_rows_after_holes(model: "Autoregression", panel: Panel) -> Panel:
    """The panel with no target in the rows whose lags hold a hole."""
    outages, steps = model.extend_outages(panel, model.history, None)
    codes, depth = panel.codes.repeat(panel.n_rows), model.history.values.shape[2]
    points = HoleOrigins.among(outages, codes, steps - 1, model.spec.outputs, depth)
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
