"""Polygons and points from a vector file, and the pixels of a cube that they mark."""
