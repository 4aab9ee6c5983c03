"""Electrode positions and simulated EEG."""
