"""Time order, history, late data and mountings."""
