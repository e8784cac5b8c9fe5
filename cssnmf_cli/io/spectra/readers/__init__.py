"""A reader for each format of spectra."""
