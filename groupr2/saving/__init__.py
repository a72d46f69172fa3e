"""A finished fit as it is kept: its outputs, its model file and its NetCDF."""
