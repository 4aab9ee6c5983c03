format: 1
name: sorted_spikes
description: Sorts the Bluetooth transmitter's spikes into units, with their firing rates.
vars: {port: /dev/rfcomm0}
nodes:
  spikes:
    type: spike_bluetooth
    params:
      port: ${port}
      channel: 1
      mode: waveform
  units:
    type: spike_sorter
    input: spikes
    params: {calibration: 20 s}
  recorder: {type: recorder, input: all}
  viewer: {type: viewer, input: all}
