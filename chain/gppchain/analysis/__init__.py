"""Reading products back: time series, and xarray datasets."""
