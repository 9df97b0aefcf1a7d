"""YAML and JSON, loaded safely."""
