"""Estimates of the surface Laplacian."""
