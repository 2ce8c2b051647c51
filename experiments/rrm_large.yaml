name: rrm_large
description: ZMRI and RRM against conjugate gradients and L-BFGS, in 1,000 dimensions
target: gradient
tolerance: 1e-5  # as in the paper's counts
stop_at_target: true
budget: {iterations: 1000}  # the paper's limit
baseline: rrm

problems:
  - {name: andrei, id: all, dimension: 1000}

methods:
  - {name: sd, line_search: wolfe, label: sd wolfe}
  - {name: zmri, line_search: wolfe, label: zmri wolfe}
  - {name: rrm, line_search: wolfe, label: rrm wolfe}
  # With the paper's exact search, which takes most of the time:
  - zmri
  - rrm
  - cg
  - lbfgs
