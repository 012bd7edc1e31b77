"""Newton-type methods for an operator on a polyhedron."""
