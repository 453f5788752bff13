"""One day's way from input files to a product."""
