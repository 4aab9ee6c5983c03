"""Nodes that cut a signal into epochs around markers."""
