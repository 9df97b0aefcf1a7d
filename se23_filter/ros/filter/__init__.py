"""`se23_node`: the filter on a robot."""
