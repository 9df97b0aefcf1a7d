"""What is on disk and on the wire: tables, recordings, bags, messages, maps, parameters, results."""
