"""The checks behind `lslgraph doctor`."""
