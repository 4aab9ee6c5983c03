# The journal and checkpoints are at their defaults.
name: throughput
vars: {process: null, priority: normal}
priority: ${priority}
nodes:
  source: {type: "chain.py:Flood", params: {speed: 1000000}, process: "${process}"}
  stage1: {type: "chain.py:Stage", input: source, process: "${process}"}
  sink: {type: "chain.py:Sink", input: stage1, process: "${process}"}
