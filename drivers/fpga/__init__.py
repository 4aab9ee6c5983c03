"""The ADS1299 chain behind an FPGA and an FX2: its protocol and its emulator."""
