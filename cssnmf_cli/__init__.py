"""Hyperspectral unmixing by convex smooth separable NMF."""

__version__ = "0.1.0"
