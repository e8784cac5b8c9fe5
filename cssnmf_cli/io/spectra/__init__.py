"""Named spectra from a file: given endmembers, a library or a reference."""
