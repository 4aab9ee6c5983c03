# The source paces itself, so the graph's rate is 0.
graphs:
  - id: chain
    rate: 0
    nodes:
      - {id: source, module: chain, class: Source}
      - {id: stage1, module: chain, class: Stage}
      - {id: stage2, module: chain, class: Stage}
      - {id: stage3, module: chain, class: Stage}
      - {id: sink, module: chain, class: Sink}
    edges:
      - {source: source, target: stage1}
      - {source: stage1, target: stage2}
      - {source: stage2, target: stage3}
      - {source: stage3, target: sink}
