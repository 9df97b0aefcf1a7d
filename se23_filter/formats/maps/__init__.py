"""Landmark maps, in our own form and in those of other tools."""
