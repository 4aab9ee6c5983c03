format: 1
name: vep
description: Average the response to flashes at 15 posterior sites, with the tripolar Laplacian beside the spline.
nodes:
  eeg:
    type: fpga_usb
    params:
      channels: 48
      rate: 250
      labels: [
        P7, P7 middle-disc, P7 outer-disc,
        P3, P3 middle-disc, P3 outer-disc,
        Pz, Pz middle-disc, Pz outer-disc,
        P4, P4 middle-disc, P4 outer-disc,
        P8, P8 middle-disc, P8 outer-disc,
        PO7, PO7 middle-disc, PO7 outer-disc,
        PO3, PO3 middle-disc, PO3 outer-disc,
        POz, POz middle-disc, POz outer-disc,
        PO4, PO4 middle-disc, PO4 outer-disc,
        PO8, PO8 middle-disc, PO8 outer-disc,
        O1, O1 middle-disc, O1 outer-disc,
        Oz, Oz middle-disc, Oz outer-disc,
        O2, O2 middle-disc, O2 outer-disc,
        P1, P1 middle-disc, P1 outer-disc,
        P2, P2 middle-disc, P2 outer-disc,
        trigger, spare1, spare2]
    simulate:
      type: sim_eeg
      params:
        channels: [P7, P3, Pz, P4, P8, PO7, PO3, POz, PO4, PO8, O1, Oz, O2, P1, P2]
        electrodes: both
        flash_rate: 2
  flashes:
    type: threshold
    input: eeg
    # In microvolts. Set `above` to half the height of your photodiode's pulse.
    params: {channel: trigger, above: 10000, hysteresis: 2000, label: flash}
    simulate: {type: threshold, params: {channel: trigger, above: 0.5, hysteresis: 0.1, label: flash}}
  filtered:
    type: filter
    input: eeg
    params: {highpass: 1, lowpass: 70}
  discs:
    type: select
    input: filtered
    params: {channels: [P7, P3, Pz, P4, P8, PO7, PO3, POz, PO4, PO8, O1, Oz, O2, P1, P2]}
  tripolar: {type: tripolar_laplacian, input: filtered}
  spline: {type: spline_laplacian, input: discs}
  tripolar_vep:
    type: evoked
    input: {signal: tripolar, markers: flashes}
    params: {labels: flash, window: [-100 ms, 300 ms], baseline: [-100 ms, 0]}
  spline_vep:
    type: evoked
    input: {signal: spline, markers: flashes}
    params: {labels: flash, window: [-100 ms, 300 ms], baseline: [-100 ms, 0]}
  recorder: {type: recorder, input: [eeg, flashes, tripolar_vep, spline_vep]}
  viewer: {type: viewer, input: [tripolar, flashes, tripolar_vep, spline_vep]}
