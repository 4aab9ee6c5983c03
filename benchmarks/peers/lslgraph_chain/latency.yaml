# The journal and checkpoints are at their defaults.
name: latency
nodes:
  source: {type: "chain.py:Ticker"}
  stage1: {type: "chain.py:Stage", input: source}
  stage2: {type: "chain.py:Stage", input: stage1}
  stage3: {type: "chain.py:Stage", input: stage2}
  sink: {type: "chain.py:Sink", input: stage3}
