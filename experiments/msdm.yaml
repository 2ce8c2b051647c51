name: msdm
description: >-
  Liu, Chang and Chen, "A modified algorithm of steepest descent method for solving unconstrained
  nonlinear optimization problems"
seed: 1
budget: {iterations: 100000}
solved: converged
published: published/msdm.csv

claims:
  - text: MSDM needs fewer steps than SDM.
    method: msdm
    beats: sdm
    by: iterations

# Rounding errors alone can change some step counts by a factor of 2. Those cases run 51 times: once
# from the paper's starting point, and then from points that `jitter` perturbs slightly. The other
# cases run once.
groups:
  - problems:
      - {label: 1 cubic, name: cubic, start: [10, 10]}
    methods:
      - {name: sdm, gradient_tolerance: 1e-15, record: true}
      - {name: msdm, gamma: 0.006, gradient_tolerance: 1e-15, record: true}

  - problems:
      - &example2 {label: 2 rosenbrock, name: rosenbrock, dimension: 2,
         start: [2, 0.5], jitter: 1e-12}
    budget: {iterations: 10000}
    methods:
      - {name: sdm, gradient_tolerance: 1e-10, record: true}
  - problems: [*example2]
    repetitions: 51
    budget: {iterations: 10000}
    methods:
      - {name: msdm, gamma: 0.0005, gradient_tolerance: 1e-10, record: true}

  - problems:
      - &example3a {label: 3a rosenbrock, name: rosenbrock, dimension: 11,
         start: 0.7, jitter: 1e-12}
    methods:
      - {name: sdm, gradient_tolerance: 1e-3, record: true}
  - problems: [*example3a]
    repetitions: 51
    methods:
      - {name: msdm, gamma: 0.2, gradient_tolerance: 1e-3, record: true}

  - problems:
      - {label: 3b rosenbrock, name: rosenbrock, dimension: 20, start: 0}
    budget: {iterations: 20000}
    methods:
      - {name: sdm, gradient_tolerance: 1e-8, record: true}
      - {name: msdm, gamma: 0.0008, gradient_tolerance: 1e-8, record: true}

  # This example stops when f < 1e-8. It has no stopping criterion on the gradient.
  - problems:
      - &example4 {label: 4 powell, name: powell, start: [3, -1, 0, 1], jitter: 1e-12}
    tolerance: 1e-8
    stop_at_target: true
    methods:
      - {name: sdm, gradient_tolerance: 0, record: true}
  - problems: [*example4]
    repetitions: 51
    tolerance: 1e-8
    stop_at_target: true
    methods:
      - {name: msdm, gamma: 0.15, gradient_tolerance: 0, record: true}

  - problems:
      - &example5 {label: 5 parabolic_roof, name: parabolic_roof, dimension: 95,
         start: 0.05, jitter: 1e-12}
    methods:
      - {name: sdm, gradient_tolerance: 1e-5, record: true}
  - problems: [*example5]
    repetitions: 51
    methods:
      - {name: msdm, gamma: 0.35, gradient_tolerance: 1e-5, record: true}

  - problems:
      - {label: 6 circular_roof, name: circular_roof, dimension: 20, start: 1, jitter: 1e-12}
    repetitions: 51
    methods:
      - {name: sdm, gradient_tolerance: 1e-3, record: true}
      - {name: msdm, gamma: 0.3, gradient_tolerance: 1e-3, record: true}

  - problems:
      - &example7 {label: 7 schwefel_1_2, name: schwefel_1_2, dimension: 100,
         start: 1, jitter: 1e-12}
    budget: {iterations: 10000}
    methods:
      - {name: sdm, gradient_tolerance: 1e-3, record: true}
  - problems: [*example7]
    repetitions: 51
    budget: {iterations: 10000}
    methods:
      - {name: msdm, gamma: 0.01, gradient_tolerance: 1e-3, record: true}

  - problems:
      - {label: 8 whitley, name: whitley, dimension: 8,
         start: 1.12, jitter: 1e-12, jitter_alike: true}
    repetitions: 51
    methods:
      - {name: sdm, gradient_tolerance: 1e-8, record: true}
      - {name: msdm, gamma: 0.06, gradient_tolerance: 1e-8, record: true}
