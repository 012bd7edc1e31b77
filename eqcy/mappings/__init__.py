"""Mappings S of fixed-point problems: x = S x."""

from eqcy.mappings._base import Mapping
from eqcy.mappings._combined import Average, Composition, Family
from eqcy.mappings._simple import Affine, Function, Multivalued, Projection, SubgradientProjection

__all__ = [
    "Affine",
    "Average",
    "Composition",
    "Family",
    "Function",
    "Mapping",
    "Multivalued",
    "Projection",
    "SubgradientProjection",
]
