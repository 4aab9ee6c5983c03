format: 1
name: ad7656
description: Records the 18-channel sampler, and isolates alpha for neurofeedback.
nodes:
  eeg:
    type: ad7656_usb
    params: {channels: 18, rate: 2500, gain: 1000}  # gain must be what is set on the front end
  alpha:
    type: filter
    input: eeg
    params: {highpass: 8, lowpass: 12}
  recorder: {type: recorder, input: all}
  viewer: {type: viewer, input: all}
