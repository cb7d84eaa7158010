"""Files: reading data, spectra and catalogues, combining several files, and simulating data."""
