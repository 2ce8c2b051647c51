name: rrm_large
description: Compares ZMRI and RRM with conjugate gradients and L-BFGS in 1,000 dimensions
target: gradient
tolerance: 1e-5  # the tolerance that matches the RRM paper's iteration counts
stop_at_target: true
budget: {iterations: 1000}  # the paper's limit
baseline: rrm

problems:
  - {name: andrei, id: all, dimension: 1000}

methods:
  - {name: sd, line_search: wolfe, label: sd wolfe}
  - {name: zmri, line_search: wolfe, label: zmri wolfe}
  - {name: rrm, line_search: wolfe, label: rrm wolfe}
  # The next two methods use the paper's exact line search, and take most of the running time.
  - zmri
  - rrm
  - cg
  - lbfgs
