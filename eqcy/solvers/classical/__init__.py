"""The classical methods for one bifunction or operator."""
