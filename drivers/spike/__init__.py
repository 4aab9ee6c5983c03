"""The spike-isolating Bluetooth transmitter: its protocol and its emulator."""
