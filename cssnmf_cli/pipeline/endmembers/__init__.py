"""The steps that find, average and name the endmembers."""
