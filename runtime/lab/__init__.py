"""One graph on several machines: OpenSSH carries the control, and LSL the data."""
