"""Closed convex sets. Each has ``.n``, ``.project(x)`` and ``.contains(x)``."""

from eqcy.sets._base import ConvexSet
from eqcy.sets._combined import Intersection, Product
from eqcy.sets._curved import Ball, Ellipsoid, L1Ball, SecondOrderCone
from eqcy.sets._polyhedra import Box, Halfspace, Hyperplane, Polyhedron, Simplex, Whole
from eqcy.sets._user import Custom, LevelSet

__all__ = [
    "Ball",
    "Box",
    "ConvexSet",
    "Custom",
    "Ellipsoid",
    "Halfspace",
    "Hyperplane",
    "Intersection",
    "L1Ball",
    "LevelSet",
    "Polyhedron",
    "Product",
    "SecondOrderCone",
    "Simplex",
    "Whole",
]
