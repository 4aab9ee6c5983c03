name: p300
description: Learn to tell rare target stimuli from the others by their P300, then score each new stimulus.
vars: {board: cyton, port: /dev/ttyUSB0, calibration: 8 min}
nodes:
  # The stimulus program marks a target with `lslgraph send eeg marker 2`, and any other stimulus with 1.
  eeg:
    type: brainflow
    params: {board: "${board}", port: "${port}"}
    simulate:
      type: sim_eeg
      params: {channels: [Fz, Cz, P3, Pz, P4, PO7, Oz, PO8], oddball_rate: 2}
  filtered:
    type: filter
    input: eeg
    params: {highpass: 1, lowpass: 20}
  averages:
    type: evoked
    input: {signal: filtered, markers: eeg.markers}
    params: {labels: [2, 1], reject: 200, decimate: 4}
    simulate: {type: evoked, params: {labels: [target, nontarget], reject: 200, decimate: 4}}
  classifier:
    type: classifier
    input: {signal: filtered, markers: eeg.markers}
    params: {labels: [2, 1], target: 2, calibration: "${calibration}"}
    simulate: {type: classifier, params: {calibration: 2 min}}
  recorder:
    type: recorder
    input: [eeg, eeg.markers, averages, classifier, classifier.decisions, classifier.labels]
  viewer: {type: viewer, input: [filtered, eeg.markers, averages, classifier]}
