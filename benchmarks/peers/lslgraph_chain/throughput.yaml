# The journal and checkpoints are at their defaults.
name: throughput
nodes:
  source: {type: "chain.py:Flood", params: {speed: 1000000}}
  stage1: {type: "chain.py:Stage", input: source}
  sink: {type: "chain.py:Sink", input: stage1}
