"""Files in and out: cubes, spectra and the result folder."""
