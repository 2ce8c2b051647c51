name: rrm
description: >-
  Johari, Rivaie and Mamat, "A new scaled steepest descent method for unconstrained optimization
  with global convergence properties"
budget: {iterations: 1000}
solved: converged  # as in the paper, reaching any stationary point counts as a success
published: published/rrm.csv

claims:
  - text: RRM needs fewer iterations than SD and ZMRI.
    method: rrm
    beats: [sd, zmri]
    by: iterations
  - text: RRM solves more problems than SD and ZMRI.
    method: rrm
    beats: [sd, zmri]
    by: success

problems:
  - {name: shallow, start: [[-10, -10], [1.5, 1.5], [2, 2], [10, 10]]}
  - {name: rosenbrock, start: [[-2, 2], [0.01, 0.01], [0.3, 1.6], [5, 5]]}
  - {name: himmelblau, start: [[5, 5], [10, 10], [15, 15], [20, 20]]}
  - {name: three_hump_camel, start: [[0.35, 0.35], [0.65, 0.65], [0.85, 0.85], [2, -2]]}
  - {name: six_hump_camel, start: [[0.15, 0.15], [0.45, 0.45], [3, 3], [4, 4]]}
  - {name: quartic, start: [[2, 2], [4, 4], [6, 6], [8, 8]]}
  - {name: zettl, start: [[2, 2], [3, 3], [4, 4], [5, 5]]}
  - {name: engval1, start: [[3, 3], [6, 6], [15, 15], [20, 20]]}
  - {name: liarwhd, start: [[7, 7], [15, 15], [17, 17], [20, 20]]}
  - {name: goldstein_price, start: [[5, 5], [7, 7], [11, 11], [24, 24]]}
  - {name: cube, start: [[-0.001, 0.001], [-0.25, 0.25], [-0.5, 0.5], [-5, 5]]}
  - {name: beale, start: [[3, 3], [5, 0.5], [9, 3], [11, 0.5]]}
  - {name: price, start: [[0.15, 0.15], [0.55, 0.55], [14, 14], [27.5, 27.5]]}
  - {name: nonscomp, start: [[1.25, 1.25], [6, 6], [9, 9], [13, 13]]}

# The paper states a gradient tolerance of 1e-6, but its iteration counts match a tolerance of 1e-5.
methods:
  - {name: sd, gradient_tolerance: 1e-5}
  - {name: zmri, gradient_tolerance: 1e-5}
  - {name: rrm, gradient_tolerance: 1e-5}
