"""Nodes that bring data into a graph."""
