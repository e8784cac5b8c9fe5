"""Nonnegative least squares: from endmembers to abundances."""
