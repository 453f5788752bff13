"""The LSA SAF file format, shared by its reader, its writer and `gppchain inspect`."""
