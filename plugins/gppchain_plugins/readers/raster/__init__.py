"""The reader of any GeoTIFF or CF NetCDF raster."""
