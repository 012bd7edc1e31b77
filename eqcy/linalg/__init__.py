"""Vector and matrix kernels, and the checks that turn user input into their data."""
