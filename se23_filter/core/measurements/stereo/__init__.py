"""Stereo feature tracks as a measurement, with their points in the state."""
