"""Devices and file formats. Nothing here knows the runtime or LSL."""
