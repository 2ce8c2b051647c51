name: gpr
description: >-
  Zavvar, Nezhadhosein and Heidari, "A global optimization algorithm for unconstrained optimization"
seed: 1
repetitions: 20
published: published/gpr.csv

claims:
  - text: GPR is more accurate than the genetic algorithm.
    method: gpr
    beats: ga
    by: f_error

problems:
  - {label: F1 sphere, name: sphere, start: [2, 3]}
  - {label: F2 two_gaussians, name: two_gaussians, start: 1}
  - {label: F3 rosenbrock, name: rosenbrock, dimension: 4, start: 0.9}
  - {label: F4 x_cos_x, name: x_cos_x, start: 0.7}
  - {label: F5 rosenbrock, name: rosenbrock, dimension: 2, start: 0.9}
  - {label: F6 sextic, name: sextic, start: 2}
  # The paper prints this start as (0.1, 0.9), which does not match the errors that it reports.
  - {label: F7 goldstein_price, name: goldstein_price, start: [0.1, -0.9]}
  - {label: F8 aluffi_pentini, name: aluffi_pentini, start: [-1, 0]}
  - {label: F9 six_hump_camel, name: six_hump_camel, start: [0.8, -0.6]}
  - {label: F10 tilted_quadratic, name: tilted_quadratic, start: [0.001, 0.001]}

groups:
  - methods: [gpr]  # gpr needs no budget, because it stops after 100 rounds
    repetitions: 51
  - methods: [{name: ga, population: 20}]
    budget: {iterations: 100}
