"""Subgradient extragradient methods with a fading pull towards the start."""
