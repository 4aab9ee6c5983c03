format: 1
name: haemoglobin
description: Haemoglobin changes on all 16 fNIRS channels. Name the board's port with --var port=NAME.
vars: {port: /dev/rfcomm0}
nodes:
  nirs:
    type: nirs_serial
    params:
      port: ${port}
      channels: [M0C0, M0C1, M0C2, M0C3, M1C0, M1C1, M1C2, M1C3,
                 M2C0, M2C1, M2C2, M2C3, M3C0, M3C1, M3C2, M3C3]
      speed_mode: true
  haemoglobin:
    type: mbll
    input: nirs
    params: {dpf: 6, distance: 3, baseline: 15 s}
  smooth:
    type: filter
    input: haemoglobin
    params: {lowpass: 0.1, order: 2}  # 16 channels are scanned only about every 2.3 s
  recorder: {type: recorder, input: all}
  viewer: {type: viewer, input: [nirs, nirs.markers, smooth]}
