format: 1
name: p300
description: Learn to tell rare target stimuli from the others by their P300, then score each new stimulus.
vars: {board: cyton, port: /dev/ttyUSB0, markers: stimuli, calibration: 8 min}
nodes:
  eeg:
    type: brainflow
    params: {board: "${board}", port: "${port}"}
    simulate:
      type: sim_eeg
      params: {channels: [Fz, Cz, P3, Pz, P4, PO7, Oz, PO8], oddball_rate: 2}
  # The stimulus program's LSL stream marks each stimulus as `target` or `nontarget`.
  stimuli:
    type: lsl_input
    params: {name: "${markers}"}
    simulate: {type: sim_eeg, params: {channels: 1, oddball_rate: 2}}
  filtered:
    type: filter
    input: eeg
    params: {highpass: 1, lowpass: 20}
  averages:
    type: evoked
    input: {signal: filtered, markers: stimuli.markers}
    params: {labels: [target, nontarget], reject: 200, decimate: 4}
  classifier:
    type: classifier
    input: {signal: filtered, markers: stimuli.markers}
    params: {labels: [target, nontarget], target: target, calibration: "${calibration}"}
    simulate: {type: classifier, params: {calibration: 2 min}}
  recorder:
    type: recorder
    input: [eeg, stimuli, stimuli.markers, averages, classifier, classifier.decisions, classifier.labels]
  viewer: {type: viewer, input: [filtered, stimuli.markers, averages, classifier]}
