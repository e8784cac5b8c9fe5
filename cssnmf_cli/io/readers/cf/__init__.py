"""A cube among named arrays, by the CF conventions: netCDF, HDF5, Zarr and xarray alike."""
