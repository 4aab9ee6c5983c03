"""Nodes for near-infrared spectroscopy."""
