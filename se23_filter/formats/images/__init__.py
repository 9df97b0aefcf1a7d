"""Streams of images from recordings, with their calibration. Needs OpenCV."""
