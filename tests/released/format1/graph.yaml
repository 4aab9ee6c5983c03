# The graph as it was launched, by lslgraph 0.1.0. run.json has all versions.
name: kept
network: local
journal: 60.0
nodes:
  eeg:
    type: sim_eeg
    params:
      channels: [C3, C4]
      electrodes: null
      rate: 50
      duration: 2 s
      seizure_at: 1 s
      seizure_length: 20.0
      flash_rate: null
      oddball_rate: null
      alpha_period: null
      dipoles: []
      background: 1.0
      line_frequency: 60.0
      line_noise: 2.0
      seed: 0
      speed: 1.0
      interval: 0.01
    restart: {max: 5, within: 60.0}
    watchdog: 5.0
    start_timeout: 60.0
  bands:
    type: fft
    input: {input: eeg.signal}
    params:
      window: 1.0
      bands: [theta]
    restart: {max: 5, within: 60.0}
    watchdog: 5.0
    start_timeout: 60.0
  recorder:
    type: recorder
    input: [eeg, eeg.markers, bands]
    params: {path: null}
    restart: {max: 5, within: 60.0}
    watchdog: 5.0
    start_timeout: 60.0
