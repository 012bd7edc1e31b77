"""Choosing and repeating a method."""
