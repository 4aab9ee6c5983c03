"""Nodes for single-unit activity."""
