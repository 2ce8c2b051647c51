name: bbob
description: Compares a new method with SciPy and CMA-ES on BBOB. Needs the extras bbob and cma
seed: 1
tolerance: 1e-4
stop_at_target: true
budget: {evaluations: 5000}
baseline: cross-entropy

problems:
  - {name: bbob, id: all, dimension: 5, instance: [1, 2, 3]}

methods:
  - {name: cross-entropy, class: cross_entropy.py:CrossEntropy}
  - {name: scipy, solver: [L-BFGS-B, differential_evolution, dual_annealing]}
  - {name: cma, restarts: 9}
