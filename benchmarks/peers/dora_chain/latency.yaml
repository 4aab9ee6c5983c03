# By default a full queue drops its oldest message; backpressure makes the sender wait.
nodes:
  - id: source
    path: node.py
    args: source
    outputs: [out]
  - id: stage1
    path: node.py
    args: stage
    inputs:
      in: {source: source/out, queue_size: 64, queue_policy: backpressure}
    outputs: [out]
  - id: stage2
    path: node.py
    args: stage
    inputs:
      in: {source: stage1/out, queue_size: 64, queue_policy: backpressure}
    outputs: [out]
  - id: stage3
    path: node.py
    args: stage
    inputs:
      in: {source: stage2/out, queue_size: 64, queue_policy: backpressure}
    outputs: [out]
  - id: sink
    path: node.py
    args: sink
    inputs:
      in: {source: stage3/out, queue_size: 64, queue_policy: backpressure}
