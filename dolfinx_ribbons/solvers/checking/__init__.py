"""Checks of a result from its arrays alone, by code that shares nothing with the solvers."""
