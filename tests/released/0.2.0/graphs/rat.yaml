format: 1
name: rat
description: The rat experiment. Three tripolar electrodes at 256 Hz, the classic detector and a dry run.
vars: {baseline: 5 min}
nodes:
  eeg:
    type: ad7656_usb
    # Two differences an electrode, middle ring first. The gain must be what is set on the front end.
    params: {channels: 6, rate: 256, gain: 1000}
    simulate: {type: sim_eeg, params: {channels: 6, electrodes: tripolar, rate: 256, seizure_at: 20 s}}
  laplacian: {type: tripolar_laplacian, input: eeg}
  bands: {type: fft, input: laplacian}
  detector:
    type: cusum
    input: bands
    params: {method: classic, baseline: "${baseline}"}
    simulate: {type: cusum, params: {method: classic, baseline: 15 s}}  # over before the simulated seizure
  stim: {type: stimulator, input: detector}
  recorder: {type: recorder, input: all}
  viewer: {type: viewer, input: [laplacian, bands, detector, detector.statistic, stim]}
