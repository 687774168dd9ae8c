"""Filling the holes of a series from both sides."""
