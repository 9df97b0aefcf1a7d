"""One file for each kind of fault. Each reads a `Window`, or the pairs, and gives findings."""
