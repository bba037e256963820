"""Branches of equilibria as one value varies: load paths and bifurcation diagrams."""
