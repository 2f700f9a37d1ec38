"""Opens each file format as plain sheets or spectra, starting at `opening`, and leaves their meaning open."""
