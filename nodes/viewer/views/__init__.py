"""One view for each kind of stream."""
