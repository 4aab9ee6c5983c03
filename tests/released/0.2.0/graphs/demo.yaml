format: 1
name: demo
description: The closed seizure loop on a simulated subject.
nodes:
  eeg:
    type: sim_eeg
    params: {electrodes: tripolar, seizure_at: 16 s, seizure_length: 8 s, duration: 26 s}
  laplacian: {type: tripolar_laplacian, input: eeg}
  bands: {type: fft, input: laplacian}
  detector:
    type: cusum
    input: bands
    params: {baseline: 12 s}
  stim: {type: stimulator, input: detector}
  recorder: {type: recorder, input: all}
  viewer: {type: viewer, input: [laplacian, bands, detector, detector.statistic, stim]}
