name: beam
description: The lightest cantilever that is stiff enough, by an outside program that works on files
budget: {evaluations: 240}

problems:
  - name: beam
    function: beam.py:mass
    constraints: beam.py:too_soft
    variables:
      height: [0.02, 0.2]  # m, at the wall
      taper: [0.2, 1]  # the height at the tip, as a share of that
      webs: {bounds: [1, 4], integer: true}
    data: beam_solver.py  # copied into each evaluation's own folder
    costly: true
    evaluation_timeout: 60

methods:
  - {name: de, population: 12}
