"""Transforms of the target."""
