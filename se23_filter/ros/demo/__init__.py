"""`make demo`: the replay and the filter together, with a score."""
