"""The built-in node types, one a file."""
