"""Surveying: the map, the calibration and the whole trajectory from one recording."""
