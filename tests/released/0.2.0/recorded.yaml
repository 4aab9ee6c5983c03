# What 0.2.0 recorded with `--sim --offline --duration 5`: samples, channels, and the sum of the values' sizes.
ad7656:
  alpha: [12501, 18, 1216823.0]
  eeg: [12501, 18, 3205220.0]
  eeg.markers: [1, 1, 0]
demo:
  bands: [5, 133, 404.4167]
  detector: [0, 1, 0]
  detector.statistic: [5, 19, 0.0]
  eeg: [1250, 38, 3199.508]
  eeg.markers: [0, 1, 0]
  laplacian: [1250, 19, 41113.42]
  stim: [0, 1, 0]
fpga:
  eeg: [1250, 8, 672.1169]
  eeg.markers: [0, 1, 0]
haemoglobin:
  haemoglobin: [2, 32, 3.136453]
  nirs: [2, 32, 2261862.0]
  nirs.markers: [0, 1, 0]
  smooth: [2, 32, 2.330804]
monitoring:
  detector: [0, 1, 0]
  detector.statistic: [5, 19, 0.0]
  eeg: [1250, 19, 343799.7]
  eeg.markers: [0, 1, 0]
multimodal:
  eeg: [1250, 8, 694.0886]
  eeg.markers: [0, 1, 0]
  nirs: [17, 4, 2323642.0]
  nirs.markers: [0, 1, 0]
  spikes: [132, 50, 571196.5]
neurofeedback:
  alpha: [10, 1, 4460.732]
  eeg: [1250, 6, 139421.6]
  eeg.markers: [0, 1, 0]
  occipital: [1250, 1, 25910.46]
  reward: [3, 1, 0]
nirs:
  nirs: [8, 8, 2134257.0]
  nirs.markers: [0, 1, 0]
p300:
  averages: [8, 1008, 66818.78]
  classifier: [0, 1, 0.0]
  classifier.decisions: [0, 1, 0]
  classifier.labels: [0, 1, 0]
  eeg: [1250, 8, 153649.4]
  stimuli: [1250, 1, 16799.8]
  stimuli.markers: [9, 1, 0]
rat:
  bands: [5, 21, 57.20005]
  detector: [0, 1, 0]
  detector.statistic: [5, 6, 0.0]
  eeg: [1280, 6, 494.8591]
  eeg.markers: [0, 1, 0]
  laplacian: [1280, 3, 6356.608]
  stim: [0, 1, 0]
seizure:
  detector: [0, 1, 0]
  detector.statistic: [5, 4, 0.0]
  eeg: [1250, 8, 666.8765]
  stim: [0, 1, 0]
sorted_spikes:
  spikes: [132, 50, 571196.5]
  units: [132, 1, 0]
  units.rates: [4, 4, 108.0]
spikes:
  spikes: [132, 50, 571196.5]
vep:
  eeg: [1250, 46, 291503.6]
  flashes: [9, 1, 0]
  spline_vep: [9, 1515, 9102.872]
  tripolar_vep: [9, 1515, 14374.17]
