"""Rigid bodies that a ribbon rests on, without friction."""

from .ribbon.obstacles import Box, Cylinder, Mesh, Plane, Sphere

__all__ = ["Box", "Cylinder", "Mesh", "Plane", "Sphere"]
