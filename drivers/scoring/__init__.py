"""Holds detections against annotated seizures."""
