"""The built-in flight, and virtual landmarks over a ground truth."""
