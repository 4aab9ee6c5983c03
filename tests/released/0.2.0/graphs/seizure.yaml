format: 1
name: seizure
description: Detect seizures in tripolar EEG from the FPGA board, and decide when to stimulate, as a dry run.
vars: {baseline: 5 min}
nodes:
  eeg:
    type: fpga_usb
    params: {channels: 8, rate: 250}
    simulate: {type: sim_eeg, params: {channels: 8, electrodes: tripolar, seizure_at: 20 s}}
  laplacian: {type: tripolar_laplacian, input: eeg}
  bands: {type: fft, input: laplacian}
  detector:
    type: cusum
    input: bands
    params: {baseline: "${baseline}"}
    simulate: {type: cusum, params: {baseline: 15 s}}  # over before the simulated seizure
    restart: {max: 5, within: 60 s}
  stim: {type: stimulator, input: detector}
  recorder: {type: recorder, input: [eeg, detector, detector.statistic, stim]}
  viewer: {type: viewer, input: [laplacian, bands, detector, detector.statistic, stim]}
