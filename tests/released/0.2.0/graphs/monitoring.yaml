format: 1
name: monitoring
description: Watch the 19 electrodes of the human 10-20 system for seizures, and record everything.
vars: {baseline: 5 min}
nodes:
  eeg:
    type: fpga_usb
    params:
      channels: 24
      rate: 250
      labels: [Fp1, Fp2, F7, F3, Fz, F4, F8, T7, C3, Cz, C4, T8, P7, P3, Pz, P4, P8, O1, O2,
               aux1, aux2, aux3, aux4, aux5]
    simulate: {type: sim_eeg, params: {electrodes: discs, seizure_at: 20 s}}
  scalp:
    type: select
    input: eeg
    params:
      channels: [Fp1, Fp2, F7, F3, Fz, F4, F8, T7, C3, Cz, C4, T8, P7, P3, Pz, P4, P8, O1, O2]
  # No Laplacian: it would spread one bad electrode over its neighbours, and they would agree.
  bands: {type: fft, input: scalp}
  detector:
    type: cusum
    input: bands
    params: {baseline: "${baseline}"}
    simulate: {type: cusum, params: {baseline: 15 s}}  # over before the simulated seizure
  recorder: {type: recorder, input: [eeg, eeg.markers, detector, detector.statistic]}
  viewer: {type: viewer, input: [eeg, bands, detector, detector.statistic]}
