"""Arguments, output and exit status of the command."""

import argparse
import os
import sys
from collections.abc import Iterable, Sequence
from io import BufferedIOBase
from typing import cast

from .._version import __version__
from ._fit import PolynomialFit
from ._points import Point, read_points
from ._settings import CommandSettings, read_settings
from ._text import InputError, read_lines

_DESCRIPTION = """\
Fit a polynomial to a stream of points by discounted least squares.

Each line of standard input holds "x y", or "x y sigma" if Errors=Yes. As it
arrives, one line goes to standard output, based on that point and earlier ones.
A table whose header names x and y may have them in any order, among other columns.
"""

_EPILOG = """\
the settings file (only [Fit] is required):
  [Input]
  Errors=No            ; does each point carry sigma, its measurement error?
  [Fit]
  Memory=14            ; effective number of points; negative forgets nothing
  Parameters=3         ; number of coefficients: the degree plus one
  [Output]
  Input=Yes            ; write x, y and sigma (estimated if Errors=No)
  Parameters=No        ; then each coefficient and its error, the constant first
  Forecast=Yes         ; then the forecast and its error
  Forecast Distance=0  ; the forecast is for x plus this
  [Abort]              ; stop at the point that has all the values given here
  x=0
  y=0
  sig=0                ; compared only if Errors=Yes

An error that the points so far cannot determine is written as inf.
"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dpolyfit",
        usage="%(prog)s [-h] [--version] settings.ini < in.dat > out.dat",
        description=_DESCRIPTION,
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("settings", metavar="settings.ini", help="the settings file")
    parser.add_argument("--version", action="version", version=__version__)
    return parser


def _write_fits(points: Iterable[Point], settings: CommandSettings) -> None:
    fit = PolynomialFit(settings.n_parameters, settings.memory)
    for point in points:
        fit.learn(point)
        columns = []
        if settings.write_input:
            columns += [point.x, point.y, fit.sigma]
        if settings.write_parameters:
            columns += [number for pair in fit.parameters() for number in pair]
        if settings.write_forecast:
            columns += fit.forecast(settings.forecast_distance)
        # Adding zero turns -0.0 into 0.0.
        print(" ".join(repr(float(number) + 0.0) for number in columns), flush=True)


def _discard_output() -> None:
    """Keep Python's last flush, at exit, from failing on the same stream again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``dpolyfit`` from standard input to standard output.

    Parameters
    ----------
    argv : sequence of str, default=None
        The arguments after the command's name. None takes them from ``sys.argv``.

    Returns
    -------
    int
        The exit status: 0 at the end of the input, at the abort row or when the
        reader closes the pipe, and 1 after a message on standard error.
    """
    source = _parser().parse_args(argv).settings
    try:
        with open(source, "rb") as file:
            settings = read_settings(read_lines(file))
        source = "standard input"
        lines = read_lines(cast(BufferedIOBase, sys.stdin.buffer))
        _write_fits(read_points(lines, settings.has_errors, settings.abort), settings)
    except InputError as error:
        print(f"dpolyfit: {source}: {error}", file=sys.stderr)
        return 1
    except BrokenPipeError:
        _discard_output()
    except OSError as error:
        print(f"dpolyfit: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
