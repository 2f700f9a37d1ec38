"""Within a sheet: its table, its header, and the sampling points that titles give."""
