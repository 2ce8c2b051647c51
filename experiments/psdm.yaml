name: psdm
description: Jabeen and Bhunia, "Population based steepest descent method"
seed: 1
repetitions: 15
tolerance: 1e-6  # the paper gives no tolerance
stop_at_target: true
budget: {iterations: 10000}
published: published/psdm.csv

claims:
  - text: PSDM succeeds more often than GASDM.
    method: psdm
    beats: gasdm
    by: success
  - text: PSDM finds better solutions than HTGA and HDM, which have a smaller budget in this experiment.
    method: psdm
    beats: [htga, hdm]
    by: f_error
  - text: PSDM is more efficient than HTGA and HDM.
    method: psdm
    beats: [htga, hdm]
    by: evaluations

groups:
  - problems:
      - &griewank {name: griewank, dimension: 1000, domain: [-1000, 1000]}
    methods: [{name: psdm, population: 10}]
  - problems:
      - &levy_montalvo {name: levy_montalvo, dimension: [10, 100, 1000], domain: [-10, 10]}
    methods: [{name: psdm, population: 20}]
  - problems:
      - &schwefel {name: schwefel_1_2, dimension: 30, domain: [-100, 100]}
    methods: [{name: psdm, population: 10}]
  - problems:
      - &sphere {name: sphere, dimension: 30, domain: [-100, 100]}
    methods: [{name: psdm, population: 20}]
  - problems:
      - &rosenbrock {name: rosenbrock, dimension: 100, domain: [-5, 10]}
    methods: [{name: psdm, population: 15, members: 15}]

  - {repetitions: 51, problems: [*griewank, *schwefel], methods: [{name: gasdm, population: 10}]}
  - {repetitions: 51, problems: [*levy_montalvo], methods: [{name: gasdm, population: 20}]}
  - {repetitions: 51, problems: [*sphere], methods: [{name: gasdm, population: 9}]}
  - {repetitions: 51, problems: [*rosenbrock], methods: [{name: gasdm, population: 17}]}

  # The paper does not run these methods itself. Their budget was chosen so that the experiment
  # takes only minutes. It is more than most single GASDM runs use, and far less than the twenty
  # members of PSDM use together.
  - budget: {cost: 100000}
    problems: [*griewank, *levy_montalvo, *schwefel, *sphere, *rosenbrock]
    methods: [sd, armijo, htga, hdm]
