"""Sources that drive hardware."""
