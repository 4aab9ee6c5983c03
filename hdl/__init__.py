"""The FPGA gateware, in Amaranth. drivers/fpga/protocol.py defines what it says over USB."""
