"""Power spectra of active galaxies from irregular light curves."""
