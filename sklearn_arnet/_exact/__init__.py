"""Exact solvers, as pure functions of arrays and designs."""
