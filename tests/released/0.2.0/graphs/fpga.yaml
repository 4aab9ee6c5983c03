format: 1
name: fpga
description: Record EEG and markers from the FPGA board, or under --sim from its emulator.
nodes:
  eeg:
    type: fpga_usb
    params: {channels: 8, rate: 250, gain: 24}
  recorder: {type: recorder, input: all}
  viewer: {type: viewer, input: all}
