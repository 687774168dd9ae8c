"""The combinations of the covariates that a fit can tell apart."""

from typing import NamedTuple

import numpy as np

from ..._utils._arrays import magnitude
from ..._utils._types import Floats, Ints, Mask
from ._polynomials import multiply

# Less than this share of a covariate's size is taken for rounding error.
_ROUNDING = 1e-11
# A combination of unit covariates with a smaller mean square is taken for zero.
_COLLINEAR = 1e-12


class Basis(NamedTuple):
    """Orthogonal `rows`, which are `(covariates - centre)` differenced and combined.

    `to_coef @ slopes` turns the rows' slopes into those of the covariates. `aliased`
    marks the covariates, and last the intercept, that the data do not determine.
    `spread` is the unit in which such coefficients are kept small.
    """

    rows: Floats
    to_coef: Floats
    centre: Floats
    spread: Floats
    aliased: Mask


def find_basis(
    covariates: Floats, observed: Ints, differences: Floats, has_constant: bool
) -> Basis:
    """Reduce covariates of shape (n_covariates, n_steps) to independent rows."""
    unit = magnitude(covariates, axis=1)
    rows = covariates / unit[:, None]
    centre = np.array([row[observed].mean() for row in rows])
    spread = np.array([row[observed].std() for row in rows])
    spread[spread < _ROUNDING] = 1.0
    centre *= has_constant
    rows -= centre[:, None]
    rows = multiply(differences, rows) if len(differences) > 1 else rows

    gram = rows @ rows.T / rows.shape[1]
    sizes = np.sqrt(gram.diagonal())
    is_live = sizes > _ROUNDING
    gain = is_live / np.where(is_live, sizes, 1.0)
    variances, axes = np.linalg.eigh(gram * gain * gain[:, None])
    kept = variances > _COLLINEAR * variances.max(initial=0.0)
    to_coef = gain[:, None] * axes[:, kept] / np.sqrt(variances[kept])
    rows = to_coef.T @ rows

    # Of all the coefficients with one effect, take the smallest.
    idle = axes[:, ~kept] * np.where(is_live, gain * spread, 1.0)[:, None]
    idle = np.linalg.qr(idle)[0]
    to_coef -= idle @ (idle.T @ (to_coef * spread[:, None])) / spread[:, None]
    to_coef[~is_live] = 0.0
    standard_centre = centre / spread
    shift = np.linalg.norm(standard_centre @ idle) / (
        1 + np.linalg.norm(standard_centre)
    )
    aliased = np.append(np.linalg.norm(axes[:, ~kept], axis=1), shift) > 1e-6
    return Basis(rows, to_coef / unit[:, None], centre * unit, spread * unit, aliased)
