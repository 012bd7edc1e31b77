"""Methods for mappings alone."""
