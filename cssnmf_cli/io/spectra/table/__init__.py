"""Spectra in delimited text, however it is laid out."""
