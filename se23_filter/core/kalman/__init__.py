"""The one filter: the state and its named blocks, propagation and the update."""
