"""The reader of ECMWF reanalysis files."""
