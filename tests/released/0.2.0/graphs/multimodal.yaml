format: 1
name: multimodal
description: Record EEG, fNIRS and spikes together, on one clock and into one file.
vars: {nirs_port: /dev/rfcomm0, spike_port: /dev/rfcomm1}
nodes:
  eeg:
    type: fpga_usb
    params: {channels: 8, rate: 250}
  nirs:
    type: nirs_serial
    params: {port: "${nirs_port}", channels: [M0C0, M0C1], speed_mode: true}
  spikes:
    type: spike_bluetooth
    params: {port: "${spike_port}", channel: 1, mode: waveform}
  recorder: {type: recorder, input: all}
  viewer: {type: viewer, input: all}
