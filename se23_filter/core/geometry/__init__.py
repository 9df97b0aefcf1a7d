"""Rotations, SE2(3), poses and lenses."""
