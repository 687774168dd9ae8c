"""Filling the holes of a record from both sides."""
