"""Cubes that come as one file a band."""
