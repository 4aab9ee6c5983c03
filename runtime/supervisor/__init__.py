"""The process that launches, watches and stops the workers."""
