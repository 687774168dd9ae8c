"""A model together with what turns its forecasts into bands."""

from dataclasses import dataclass, replace

from .._tables._panel import Panel
from .._utils._parameters import check_option
from .._utils._state import stored
from .._utils._types import Floats
from ._conformal import Conformal
from ._model import Model, Origins, with_offsets


@stored("predictor")
@dataclass(frozen=True)
class Predictor:
    """The one route from origins to numbers, for forecasts and backtests alike."""

    model: Model
    conformal: Conformal | None = None

    def update(self, panel: Panel) -> "Predictor":
        conformal = self.conformal and self.conformal.update(panel)
        return replace(self, model=self.model.update(panel), conformal=conformal)

    def forecast(self, origins: Origins, probabilities: Floats, method: str) -> Floats:
        """Forecasts and then quantiles: (n_origins, horizon, n_targets, -1)."""
        check_option("method", method, ("auto", *self.model.methods, "conformal"))
        if not len(probabilities):
            return self.model.forecast(origins)[..., None]
        if self.conformal is not None and method in ("auto", "conformal"):
            offsets = self.conformal.offsets(origins, probabilities)
            return with_offsets(self.model.forecast(origins), offsets)
        if method == "conformal":
            raise ValueError(
                "method='conformal' needs errors that fit gathers. Give the forecaster "
                "a `calibration` and a `horizon`, and fit again."
            )
        return self.model.forecast_with_quantiles(origins, probabilities, method)
