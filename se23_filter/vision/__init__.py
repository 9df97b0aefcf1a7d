"""From images to tag corners and stereo feature tracks. Needs OpenCV."""
