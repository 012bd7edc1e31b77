"""Methods that project the start on half-spaces that hold every solution."""
