# The journal and checkpoints are at their defaults.
name: latency
vars: {process: null, priority: normal}
priority: ${priority}
nodes:
  source: {type: "chain.py:Ticker", process: "${process}"}
  stage1: {type: "chain.py:Stage", input: source, process: "${process}"}
  stage2: {type: "chain.py:Stage", input: stage1, process: "${process}"}
  stage3: {type: "chain.py:Stage", input: stage2, process: "${process}"}
  sink: {type: "chain.py:Sink", input: stage3, process: "${process}"}
