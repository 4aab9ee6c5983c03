"""Nodes that turn signals into events."""
