"""`se23_replay`: a recording as live topics."""
