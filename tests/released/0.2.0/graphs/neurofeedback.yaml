format: 1
name: neurofeedback
description: Alpha neurofeedback. The subject watches occipital alpha power, and a reward marks each rise.
vars: {level: 150}  # alpha power that earns a reward, in microvolts squared; choose it for each subject
nodes:
  eeg:
    type: ad7656_usb
    params: {channels: 6, rate: 2500, labels: [Oz, O1, O2, Pz, Cz, Fz]}
    simulate: {type: sim_eeg, params: {channels: [Oz, O1, O2, Pz, Cz, Fz], alpha_period: 10 s}}
  occipital: {type: select, input: eeg, params: {channels: [Oz]}}
  alpha:
    type: fft
    input: occipital
    params: {window: 500 ms, bands: {alpha: [8, 12]}}
  reward:
    type: threshold
    input: alpha
    params: {above: "${level}", hysteresis: 50, label: reward, release_label: rest}
  recorder: {type: recorder, input: all}
  viewer: {type: viewer, input: [occipital, alpha, reward]}
