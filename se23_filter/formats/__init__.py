"""What is on disk and on the wire: tables, bags, messages, maps, parameters and results."""
