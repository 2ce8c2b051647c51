name: pinned
seed: 7
repetitions: 2
tolerance: 1e-2
budget: {cost: 120}
groups:
  - problems: [{name: rosenbrock, dimension: 3, shift: true}]
    repetitions: 1
    methods:
      [sd, armijo, bb, sdm, msdm, zmri, rrm, gasdm, psdm, gpr, de, ga, htga, hdm, scipy, cma,
       {name: mls, members: 5}]
  - problems:
      - {name: ackley, dimension: 4, rotate: true, instance: 2, bounds: [-3, 5]}
      - {name: beale, start: [1, 1], jitter: 0.1}
      - {name: bbob, id: 8, dimension: 2, instance: [1, 3]}
      - {name: cutest, id: BEALE}
      - function: model.py:loss
        gradient: model.py:slope
        parameters: {weight: 2}
        data: centre.txt
        dimension: 2
        bounds: [-4, 4]
        minimum: 0
      - {function: "model:rows", vectorized: true, start: [2, 2], domain: [-4, 4]}
    stop_at_target: true
    budget: {evaluations: 60, iterations: 8}
    methods:
      - {name: de, population: 6, mutation: 0.7}
      - {name: armijo, members: 2}
      - {function: "methods.py:walk", step: 0.25}
      - {class: "methods.py:Shrink", revision: 3}
