"""The least-squares problem: its unknowns, its terms and its solver."""
