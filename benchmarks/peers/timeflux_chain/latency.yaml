# One graph a process. Stages poll 1000 times a second; the source paces itself, so its rate is 0.
graphs:
  - id: broker
    nodes:
      - {id: broker, module: timeflux.nodes.zmq, class: Broker}
  - id: source
    rate: 0
    nodes:
      - {id: work, module: chain, class: Source}
      - {id: pub, module: timeflux.nodes.zmq, class: Pub, params: {topic: source}}
    edges:
      - {source: work, target: pub}
  - id: stage1
    rate: 1000
    nodes:
      - {id: sub, module: timeflux.nodes.zmq, class: Sub, params: {topics: [source]}}
      - {id: work, module: chain, class: Stage}
      - {id: pub, module: timeflux.nodes.zmq, class: Pub, params: {topic: stage1}}
    edges:
      - {source: "sub:source", target: work}
      - {source: work, target: pub}
  - id: stage2
    rate: 1000
    nodes:
      - {id: sub, module: timeflux.nodes.zmq, class: Sub, params: {topics: [stage1]}}
      - {id: work, module: chain, class: Stage}
      - {id: pub, module: timeflux.nodes.zmq, class: Pub, params: {topic: stage2}}
    edges:
      - {source: "sub:stage1", target: work}
      - {source: work, target: pub}
  - id: stage3
    rate: 1000
    nodes:
      - {id: sub, module: timeflux.nodes.zmq, class: Sub, params: {topics: [stage2]}}
      - {id: work, module: chain, class: Stage}
      - {id: pub, module: timeflux.nodes.zmq, class: Pub, params: {topic: stage3}}
    edges:
      - {source: "sub:stage2", target: work}
      - {source: work, target: pub}
  - id: sink
    rate: 1000
    nodes:
      - {id: sub, module: timeflux.nodes.zmq, class: Sub, params: {topics: [stage3]}}
      - {id: work, module: chain, class: Sink}
    edges:
      - {source: "sub:stage3", target: work}
