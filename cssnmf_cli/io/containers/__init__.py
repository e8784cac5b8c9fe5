"""Bytes with no meaning yet: raw arrays, headers, GDAL, HDF5 and MATLAB files."""
