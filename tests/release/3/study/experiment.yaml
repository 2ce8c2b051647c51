name: pinned
seed: 11
budget: {evaluations: 24}
groups:
  - problems:
      - &plate
        name: plate
        function: model.py:plate
        objective: mass
        constraints: [load >= least, width * layers <= 12]
        parameters: {least: 10}
        variables:
          width: [1, 6]
          layers: {bounds: [1, 4], integer: true}
          metal: {choices: [steel, aluminium]}
          gauge: {values: [0.5, 0.8, 1.25]}
          holes: {bounds: [0, 8], step: 2}
        costly: true
        noisy: false
        max_initial_failures: 5
      - {<<: *plate, name: warm plate, known: tried.csv}
      - {<<: *plate, name: stronger plate, parameters: {least: 14}, known: stored}
    methods:
      - {name: de, population: 6}
      - {name: de, population: 6, asynchronous: true, label: steady de}
      - {name: surrogate, batch: 4}
      - {name: optuna, sampler: TPE}
  - problems:
      - function: model.py:bowl
        dimension: 2
        bounds: [-1, 1]
        costly: true
        noisy: true
        confirmations: 3
      - {name: cec2017, id: 3, dimension: 10}
    methods:
      - {name: pso, population: 6}
      - function: model.py:walk
