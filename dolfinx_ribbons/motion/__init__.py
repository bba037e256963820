"""Ribbons in motion: implicit time steps on the static solver's equations."""
