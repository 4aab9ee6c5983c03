"""Ready experiments, which commands find by name."""
