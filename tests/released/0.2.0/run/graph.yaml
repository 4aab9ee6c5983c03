# The graph as it was launched, by lslgraph 0.2.0. run.json has all versions.
format: 1
name: session
network: local
journal: 60.0
nodes:
  eeg:
    type: sim_eeg
    params:
      channels: 3
      electrodes: null
      rate: 128
      duration: 24 s
      seizure_at: 16 s
      seizure_length: 6 s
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
      bands:
        theta: [4, 8]
        alpha: [8, 13]
        beta: [13, 30]
    restart: {max: 5, within: 60.0}
    watchdog: 5.0
    start_timeout: 60.0
  detector:
    type: cusum
    input: {input: bands.signal}
    params:
      method: robust
      baseline: 12 s
      bands: null
      exclude: []
      threshold: null
      slack: null
      beta: null
      clip: 4.0
      min_channels: 2
      rearm: 30.0
    restart: {max: 5, within: 60.0}
    watchdog: 5.0
    start_timeout: 60.0
  stim:
    type: stimulator
    input: [detector]
    params:
      backend: dry_run
      port: null
      device: null
      labels: [seizure]
      refractory: 10.0
      max_age: 1.0
      max_count: null
      sham_probability: 0.0
      seed: null
      baud_rate: 115200
      trigger_byte: 1
      line: null
      pulse_width: 0.01
      pulse_count: 1
      pulse_interval: 0.1
      stay_armed: false
      bench_test: false
    restart: {max: 5, within: 60.0}
    watchdog: 5.0
    start_timeout: 60.0
  recorder:
    type: recorder
    input: [eeg, eeg.markers, bands, detector, detector.statistic, stim]
    params: {path: null}
    restart: {max: 5, within: 60.0}
    watchdog: 5.0
    start_timeout: 60.0
