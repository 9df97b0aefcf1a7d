"""Errors against ground truth, plots and the report."""
