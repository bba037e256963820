"""Sweeps and load paths."""
