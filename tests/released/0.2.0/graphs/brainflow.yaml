format: 1
name: brainflow
description: Record and filter EEG from an OpenBCI, a Muse or another board that BrainFlow supports.
vars: {board: cyton, port: /dev/ttyUSB0}
nodes:
  eeg:
    type: brainflow
    params: {board: "${board}", port: "${port}"}
  filtered:
    type: filter
    input: eeg
    params: {highpass: 1, lowpass: 40}
  recorder: {type: recorder, input: all}
  viewer: {type: viewer, input: [filtered, eeg.markers]}
