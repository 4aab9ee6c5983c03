"""The modular fNIRS mainboard: its protocol and its emulator."""
