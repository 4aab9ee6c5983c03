"""The process that runs one node."""
