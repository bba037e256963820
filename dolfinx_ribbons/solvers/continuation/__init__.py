"""Traces equilibria, stable or not, while one value of the problem changes."""
