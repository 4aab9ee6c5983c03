format: 1
name: spikes
description: Records spike waveforms from the Bluetooth transmitter.
vars: {port: /dev/rfcomm0}
nodes:
  spikes:
    type: spike_bluetooth
    params:
      port: ${port}
      channel: 1
      mode: waveform
      thresholds: [113, 143]
  recorder: {type: recorder, input: all}
  viewer: {type: viewer, input: all}
