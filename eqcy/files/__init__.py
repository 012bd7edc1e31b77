"""Problems from files, and results to files."""
