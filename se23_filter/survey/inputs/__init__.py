"""A whole recording as arrays."""
