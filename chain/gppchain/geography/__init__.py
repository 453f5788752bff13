"""Polygons, and the pixels in them."""
