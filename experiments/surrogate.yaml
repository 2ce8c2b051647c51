name: surrogate
description: >-
  Compares the method surrogate with five others at 100 evaluations, on 28 problems that it was not
  tuned on. It needs the extra optuna.
seed: 1
repetitions: 5
tolerance: 1e-6
budget: {evaluations: 100}

problems:
  # Smooth
  - {name: classic, id: 17, label: branin}
  - {name: classic, id: 20, label: hartmann_6}
  - {name: dixon_price, dimension: 5, shift: true, bounds: [-10, 10]}
  - {name: schwefel_1_2, dimension: 8, shift: true, rotate: true, bounds: [-100, 100]}
  - {name: liarwhd, dimension: 12, shift: true, bounds: [-10, 10]}

  # Ill-conditioned
  - {name: classic, id: 18, label: goldstein_price}
  - {name: classic, id: 15, label: kowalik}
  - {name: powell, shift: true, bounds: [-4, 5]}
  - {name: rosenbrock, dimension: 4, shift: true, rotate: true, bounds: [-5, 10]}
  - name: two_decays
    function: surrogate_problems.py:two_decays
    variables:
      fast: {bounds: [0.1, 100], log: true}
      slow: {bounds: [0.001, 10], log: true}
      first: [0, 10]
      second: [0, 10]
    minimum: 0

  # Multimodal
  - {name: classic, id: 21, label: shekel_5}
  - {name: levy_montalvo, dimension: 5, shift: true, bounds: [-10, 10]}
  - {name: ackley, dimension: 6, shift: true, bounds: [-32.768, 32.768]}
  - {name: griewank, dimension: 10, shift: true, bounds: [-600, 600]}

  # With kinks, plateaus or failures
  - {name: schwefel_2_21, dimension: 5, shift: true, bounds: [-100, 100]}
  - {name: step, dimension: 6, shift: true, bounds: [-100, 100]}
  - {name: reactor, function: "surrogate_problems.py:reactor", dimension: 5, bounds: [0, 1.3], minimum: 0}

  # Constrained. COBYQA approaches a constraint from outside, so it needs some tolerance.
  - {name: design, id: all, feasibility: 1e-6}
  - name: hock_schittkowski_71
    function: surrogate_problems.py:hock_schittkowski_71
    variables: {a: [1, 5], b: [1, 5], c: [1, 5], d: [1, 5]}
    objective: value
    constraints: [product >= 25, squares == 40]
    feasibility: 1e-4
    minimum: 17.0140173

  # With integers or choices
  - name: gear_train
    function: surrogate_problems.py:gear_train
    variables:
      a: &teeth {bounds: [12, 60], integer: true}
      b: *teeth
      c: *teeth
      d: *teeth
    minimum: 0.001139060275
  - name: redundancy
    function: surrogate_problems.py:redundancy
    variables:
      a: &units {bounds: [1, 8], integer: true}
      b: *units
      c: *units
      d: *units
      e: *units
      f: *units
    objective: risk
    constraints: [cost <= 230, weight <= 330]
    minimum: 5.011533155721
  - name: classifier
    function: surrogate_problems.py:classifier
    variables:
      kernel: {choices: [linear, polynomial, radial, sigmoid]}
      cost: {bounds: [1e-3, 1e4], log: true}
      width: {bounds: [1e-6, 10], log: true}
      degree: {bounds: [2, 6], integer: true}
    minimum: 0.04
  - name: catalyst
    function: surrogate_problems.py:catalyst
    variables:
      metal: {choices: [Pd, Ni, Rh, Cu, Pt]}
      solvent: {choices: [water, toluene, ethanol, acetone]}
      heat: [20, 150]
      time: {bounds: [0.5, 24], log: true}
      loading: [0.1, 5]
    minimum: 4.94
  - name: column
    function: surrogate_problems.py:column
    variables:
      material: {choices: [aluminium, steel, titanium, composite]}
      diameter: [20, 300]
      wall: {values: [1, 1.5, 2, 3, 4, 6, 8, 12]}
      braces: {bounds: [0, 5], integer: true}
    objective: cost
    constraints: [stress <= 1, buckling <= 1, wrinkling <= 1]
    minimum: 28.8

methods:
  - surrogate
  - {name: surrogate, batch: 8, label: surrogate in batches of 8}
  - {name: optuna, sampler: TPE, label: TPE}
  - {function: "restarted_cobyqa.py:cobyqa", label: COBYQA}
  - bipop
  - {name: de, population: 10}
  - {name: optuna, sampler: Random, label: random search}
