name: showdown
description: >-
  Compares all built-in methods with the same budget and starting points, on plain, shifted and
  rotated problems
seed: 1
repetitions: 5
tolerance: 1e-6
stop_at_target: true
budget: {cost: 50000}  # the sum of function evaluations, gradients and Hessian products

# These are the smooth problems whose dimension can be chosen. Two are left out: parabolic_roof is
# unbounded below, and circular_roof is undefined at most points.
problems:
  - {name: sphere, dimension: 10}
  - {name: schwefel_1_2, dimension: 10}
  - {name: rosenbrock, dimension: 10}
  - {name: dixon_price, dimension: 10}
  - {name: liarwhd, dimension: 10}
  - {name: nonscomp, dimension: 10}
  - {name: ackley, dimension: 10}
  - {name: griewank, dimension: 10}
  - {name: levy_montalvo, dimension: 10}
  - {name: whitley, dimension: 10}
  - {name: rastrigin, dimension: 10}
  - {name: schwefel_2_26, dimension: 10}

  - {name: sphere, dimension: 10, shift: true}
  - {name: schwefel_1_2, dimension: 10, shift: true}
  - {name: rosenbrock, dimension: 10, shift: true}
  - {name: dixon_price, dimension: 10, shift: true}
  - {name: liarwhd, dimension: 10, shift: true}
  - {name: nonscomp, dimension: 10, shift: true}
  - {name: ackley, dimension: 10, shift: true}
  - {name: griewank, dimension: 10, shift: true}
  - {name: levy_montalvo, dimension: 10, shift: true}
  - {name: whitley, dimension: 10, shift: true}
  - {name: rastrigin, dimension: 10, shift: true}
  - {name: schwefel_2_26, dimension: 10, shift: true}

  - {name: sphere, dimension: 10, shift: true, rotate: true}
  - {name: schwefel_1_2, dimension: 10, shift: true, rotate: true}
  - {name: rosenbrock, dimension: 10, shift: true, rotate: true}
  - {name: dixon_price, dimension: 10, shift: true, rotate: true}
  - {name: liarwhd, dimension: 10, shift: true, rotate: true}
  - {name: nonscomp, dimension: 10, shift: true, rotate: true}
  - {name: ackley, dimension: 10, shift: true, rotate: true}
  - {name: griewank, dimension: 10, shift: true, rotate: true}
  - {name: levy_montalvo, dimension: 10, shift: true, rotate: true}
  - {name: whitley, dimension: 10, shift: true, rotate: true}
  - {name: rastrigin, dimension: 10, shift: true, rotate: true}
  - {name: schwefel_2_26, dimension: 10, shift: true, rotate: true}

# The methods use their default settings, except where a default would waste the budget or leave
# part of it unused. You can add cma, nlopt, pymoo or minion if you have installed those extras.
methods:
  - {name: sd, line_search: local}
  - armijo
  - bb
  - sdm
  - msdm
  - {name: zmri, line_search: local}
  - {name: rrm, line_search: local}
  - cg
  - lbfgs
  - gasdm
  - psdm
  - {name: gpr, rounds: 50000}
  - mls
  - de
  - ga
  - htga
  - lshade
  - jso
  - pso
  - bipop
  - hdm
  - {name: scipy, solver: L-BFGS-B, label: L-BFGS-B}
