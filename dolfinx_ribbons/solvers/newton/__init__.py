"""Exact equilibria by Newton's method."""
