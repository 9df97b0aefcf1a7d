"""The `se23_camera` node: from images to feature tracks and tag corners."""
