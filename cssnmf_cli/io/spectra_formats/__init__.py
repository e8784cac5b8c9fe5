"""One reader for each format of spectra."""
