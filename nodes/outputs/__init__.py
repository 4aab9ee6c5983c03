"""Nodes that act on the world: files and stimulators."""
