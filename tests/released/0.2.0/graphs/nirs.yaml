format: 1
name: nirs
description: Records four fNIRS channels and the trigger input. Name the board's port with --var port=NAME.
vars: {port: /dev/rfcomm0}
nodes:
  nirs:
    type: nirs_serial
    params:
      port: ${port}
      channels: [M0C0, M0C1, M0C2, M0C3]
      speed_mode: true
  recorder: {type: recorder, input: all}
  viewer: {type: viewer, input: all}
