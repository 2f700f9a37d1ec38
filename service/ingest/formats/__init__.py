"""Each file format, opened as plain tables or spectra. Nothing here decides what they mean."""
