"""Strongly convex subproblems: the warm active-set path, and the engines behind it."""
