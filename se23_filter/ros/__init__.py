"""The nodes: messages in, core, messages out."""
