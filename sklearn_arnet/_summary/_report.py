"""A summary as a table: for a terminal, a notebook, or pandas."""

from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from .._utils._types import Floats

_MOST_ROWS_SHOWN, _MOST_FITS_SHOWN = 120, 12
_FORMATS = {"coef": "#.5g", "std_error": "#.4g", "t": ".2f", "p": ".4f"}
_STATISTICS = {
    "n_samples": ("rows used", ","),
    "noise_std": ("noise std", ".6g"),
    "aic": ("AIC", ".2f"),
    "bic": ("BIC", ".2f"),
}


class Equation(NamedTuple):
    """One target's equation.

    `labels` tells it from the model's others. Where `caveat` gives a reason why
    standard errors would not be valid, `std_errors` is not read.
    """

    labels: dict[str, Any]
    names: list[str]
    coef: Floats
    std_errors: Floats | None
    caveat: str
    statistics: dict[str, float]

    def columns(self) -> dict[str, Floats]:
        errors = self.std_errors
        if self.caveat or errors is None:
            errors = np.full(len(self.coef), np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            t = self.coef / errors
        return {"coef": self.coef, "std_error": errors, "t": t, "p": 2 * ndtr(-abs(t))}


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """What :func:`summary` returns."""

    title: str
    equations: list[Equation]
    notes: list[str]

    def to_frame(self) -> Any:
        """Return a pandas table with a row for each coefficient.

        Returns
        -------
        DataFrame
            With the columns ``coef``, ``std_error``, ``t`` and ``p``, the last three
            NaN where they would not be valid. The index holds the names, after the
            series, target and step where the model has several. ``attrs`` holds the
            fit's ``n_samples``, ``noise_std``, ``aic`` and ``bic``, or lists of them.
        """
        import pandas as pd

        fits = self.equations
        frame = pd.concat(
            pd.DataFrame(fit.columns(), pd.Index(fit.names, name="name"))
            for fit in fits
        )
        levels = {
            level: [fit.labels[level] for fit in fits for _ in fit.names]
            for level in fits[0].labels
        }
        if levels:
            frame.index = pd.MultiIndex.from_arrays(
                [*levels.values(), frame.index], names=[*levels, "name"]
            )
        for name in _STATISTICS:
            values = [fit.statistics.get(name, np.nan) for fit in fits]
            frame.attrs[name] = values if levels else values[0]
        return frame

    def __repr__(self) -> str:
        parts = [fill(self.title, 88)]
        for fit in self.equations[:_MOST_FITS_SHOWN]:
            parts.append("\n".join([*_headings(fit), *aligned(_cells(fit))]))
        return "\n\n".join([*parts, *(fill(note, 88) for note in self._footnotes())])

    def _repr_html_(self) -> str:
        parts = [f"<p><strong>{escape(self.title)}</strong></p>"]
        for fit in self.equations[:_MOST_FITS_SHOWN]:
            header, *rows = _cells(fit)
            caption = "<br>".join(map(escape, _headings(fit)))
            body = "".join(html_row(row, "td") for row in rows)
            parts.append(
                f"<table><caption>{caption}</caption><thead>{html_row(header, 'th')}"
                f"</thead><tbody>{body}</tbody></table>"
            )
        parts += [f"<p>{escape(note)}</p>" for note in self._footnotes()]
        return "\n".join(parts)

    def _footnotes(self) -> Iterator[str]:
        fits = self.equations
        if len(fits) > _MOST_FITS_SHOWN:
            yield f"to_frame() has all {len(fits):,} equations."
        if any(len(fit.names) > _MOST_ROWS_SHOWN for fit in fits):
            yield "to_frame() has the rows that are left out here."
        yield from self.notes
        for caveat in dict.fromkeys(fit.caveat for fit in fits if fit.caveat):
            yield f"No valid standard errors are available: {caveat}."
        if any(not f.caveat and np.isnan(f.columns()["std_error"]).any() for f in fits):
            yield (
                "A coefficient without a standard error is not determined by the data: "
                "its column is constant, or a combination of others."
            )


def _headings(fit: Equation) -> list[str]:
    labels = ", ".join(f"{level} {label}" for level, label in fit.labels.items())
    statistics = ", ".join(
        f"{word} {fit.statistics[name]:{form}}"
        for name, (word, form) in _STATISTICS.items()
        if name in fit.statistics
    )
    return [line for line in (labels, statistics) if line]


def _cells(fit: Equation) -> list[list[str]]:
    """The header and the rows. A long table loses its zeros, and then its middle."""
    columns = {"coef": fit.coef} if fit.caveat else fit.columns()
    shown = np.arange(len(fit.names))
    if len(shown) > _MOST_ROWS_SHOWN:
        shown = np.flatnonzero(fit.coef)

    def cells(row: np.integer) -> list[str]:
        return [fit.names[row]] + [
            ""
            if np.isnan(values[row])
            else format(values[row], _FORMATS[name]).rstrip(".")
            for name, values in columns.items()
        ]

    if len(shown) <= _MOST_ROWS_SHOWN:
        return [["", *columns], *map(cells, shown)]
    dots = ["..."] * (1 + len(columns))
    return [["", *columns], *map(cells, shown[:20]), dots, *map(cells, shown[-20:])]


def aligned(rows: list[list[str]]) -> Iterator[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        yield "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()


def html_row(row: list[str], tag: str) -> str:
    name, *cells = map(escape, row)
    rest = "".join(f"<{tag}>{cell}</{tag}>" for cell in cells)
    return f'<tr><th style="text-align: left">{name}</th>{rest}</tr>'
