"""The 18-channel simultaneous sampler: its protocol and its emulator."""
