"""The transforms that `target_transform` names, which act on each value alone.

They all increase, so a quantile of the transformed values inverts to a quantile.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy import special
from scipy.optimize import minimize_scalar

from ..._tables._panel import Panel
from ..._utils._by_series import BySeries
from ..._utils._segments import series_name
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from ._transforms import Coordinates, TargetTransform

# Beyond these, Box-Cox's likelihood is flat for most series and its inverse is wild.
_POWERS = (-1.0, 2.0)
_FEWEST_VALUES_FOR_A_POWER = 8


def _boxcox(values: Floats, powers: Floats) -> Floats:
    """Box-Cox's transform, shifted and scaled to change nothing near the centre.

    So series with different powers keep their units and can share a model, and a
    negative power does not round large values away.
    """
    power, centre = np.moveaxis(powers, -1, 0)
    return centre * (1 + special.boxcox(values / centre, power))


def _inverse_boxcox(values: Floats, powers: Floats) -> Floats:
    """Undo `_boxcox`. A value outside its range gives zero or infinity."""
    power, centre = np.moveaxis(powers, -1, 0)
    values, beyond = values / centre - 1, np.where(power > 0, 0.0, np.inf)
    ratios = np.where(power * values <= -1, beyond, special.inv_boxcox(values, power))
    return centre * ratios


class _Function(NamedTuple):
    """Both directions take the values and their `Pointwise.powers`."""

    forward: Callable[[Floats, Floats], Floats]
    inverse: Callable[[Floats, Floats], Floats]
    lowest: float
    domain: str


_ABOVE_ZERO = np.nextafter(0, 1), "above 0"
FUNCTIONS = {
    "log": _Function(lambda y, _: np.log(y), lambda z, _: np.exp(z), *_ABOVE_ZERO),
    "log1p": _Function(
        lambda y, _: np.log1p(y),
        lambda z, _: np.expm1(z),
        np.nextafter(-1, 0),
        "above -1",
    ),
    "sqrt": _Function(
        lambda y, _: np.sqrt(y), lambda z, _: np.maximum(z, 0) ** 2, 0, "of at least 0"
    ),
    "boxcox": _Function(_boxcox, _inverse_boxcox, *_ABOVE_ZERO),
    "asinh": _Function(
        lambda y, _: np.arcsinh(y), lambda z, _: np.sinh(z), -np.inf, ""
    ),
}


def _power_and_centre(y: Floats) -> tuple[float, float]:
    """Box-Cox's likeliest power and the geometric mean, or NaN if values are few."""
    logs = np.log(y[~np.isnan(y)])
    centre = float(np.exp(logs.mean())) if len(logs) else np.nan
    if len(logs) < _FEWEST_VALUES_FOR_A_POWER or np.ptp(logs) == 0:
        return np.nan, centre
    # About the geometric mean, the likelihood depends on the variance alone.
    logs -= logs.mean()
    with np.errstate(over="ignore", invalid="ignore"):
        best = minimize_scalar(
            lambda power: np.var(logs * special.exprel(power * logs)),
            bounds=_POWERS,
            options={"xatol": 1e-8},
        )
    return float(best.x), centre


def own_powers(panel: Panel, columns: list[int], chosen: Ints) -> Floats:
    """`Pointwise.powers` of these series, with NaN if too few values or constant."""
    spans = [slice(*panel.bounds[number : number + 2]) for number in chosen]
    found = [_power_and_centre(panel.values[c, own]) for c in columns for own in spans]
    return np.reshape(found, (len(columns), len(spans), 2))


def complete_powers(found: Floats, known: Floats) -> Floats:
    """Replace each NaN power or centre by the median of those of the other series."""
    powers = found.copy()
    for column, part in np.ndindex(len(powers), 2):
        own = powers[column, :, part]
        others = np.append(known[column, :, part], own[~np.isnan(own)])
        own[np.isnan(own)] = np.median(others) if len(others) else 1.0
    return powers


@stored("pointwise")
@dataclass(frozen=True)
class Pointwise(TargetTransform, BySeries):
    """One of `FUNCTIONS`, applied to these rows of a panel's values.

    Attributes
    ----------
    powers : ndarray of shape (len(columns), n_series, 2)
        Box-Cox's power for each series, and the centre about which it is taken. The
        other functions do not read them.
    """

    name: str
    columns: list[int]
    powers: Floats

    series_axes: ClassVar[dict[str, int]] = {"powers": 1}

    @classmethod
    def fit(cls, name: str, panel: Panel, columns: list[int]) -> Self:
        return cls(name, columns, np.empty((len(columns), 0, 2))).update(panel)

    def update(self, panel: Panel) -> Self:
        """Refuse values outside the domain, and find the powers of new series."""
        self.check(panel)
        new = np.flatnonzero(panel.codes >= self.powers.shape[1])
        powers = np.zeros((len(self.columns), len(new), 2))
        if self.name == "boxcox":
            powers = complete_powers(own_powers(panel, self.columns, new), self.powers)
        return replace(self, powers=np.hstack([self.powers, powers]))

    def check(self, panel: Panel) -> None:
        """Refuse values outside the domain."""
        function, values = FUNCTIONS[self.name], panel.values
        outside = np.argwhere(function.lowest > values[self.columns].T)
        if not len(outside):
            return
        row, column = outside[0]
        value, stamps = values[self.columns[column], row], panel.stamps
        where = f"at {stamps.type.show(stamps.ticks[row])}" if stamps else ""
        where = where or f"in row {row if panel.order is None else panel.order[row]}"
        suits = "'log1p' or 'sqrt', which take zeros" if value == 0 else "'asinh'"
        name = series_name(panel.ids, panel.series_of(outside[0, :1])[0])
        raise ValueError(
            f"target_transform={self.name!r} needs values {function.domain}, but the "
            f"target{name} is {value:g} "
            f"{where}. Use {suits}, or set such values to NaN if they are faults."
        )

    def forward(self, values: Floats, at: Coordinates) -> Floats:
        values = values.copy()
        forward = FUNCTIONS[self.name].forward
        values[self.columns] = forward(values[self.columns], self.powers[:, at.codes])
        return values

    def inverse(
        self,
        paths: Floats,
        at: Coordinates,
        columns: list[int],
        past: Floats | None = None,
    ) -> Floats:
        powers = self.powers[[self.columns.index(column) for column in columns]]
        with np.errstate(over="ignore", invalid="ignore"):
            return FUNCTIONS[self.name].inverse(paths, powers[:, at.codes])
