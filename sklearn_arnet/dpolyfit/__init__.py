"""The ``dpolyfit`` command: a discounted polynomial fit to a stream of points."""

from ._command import main

__all__ = ["main"]
