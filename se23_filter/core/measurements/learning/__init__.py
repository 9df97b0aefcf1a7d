"""Adds the landmarks that the map lacks, as they are met."""
