name: mls
description: Grosan and Abraham, "Modified line search method for global optimization"
seed: 1
repetitions: 3  # the paper reports only one run
published: published/mls.csv

claims:
  - text: MLS reaches lower function values than GA, DE and line search.
    method: mls
    beats: [ga, de, ls]
    by: f_error

groups:
  - budget: {iterations: 20000}
    problems: &short
      - {name: sphere, dimension: 50, domain: [-10, 10]}
    methods: &methods
      - {name: mls, members: 500}
      - {name: ga, population: 500}
      - {name: de, population: 500}
  - budget: {iterations: 30000}
    problems: &long
      - {name: dixon_price, dimension: 50, domain: [-10, 10]}
      - {name: ackley, dimension: 50, domain: [-5.12, 5.12]}
      - {name: griewank, dimension: 50, domain: [-10, 10]}
    methods: *methods

  # The paper does not define its line search method "LS". These groups use steepest descent with
  # Armijo's line search, from the same 500 starting points as MLS.
  - budget: {iterations: 20000}
    repetitions: 51
    problems: *short
    methods: [&ls {name: armijo, members: 500, label: ls}]
  - budget: {iterations: 30000}
    repetitions: 51
    problems: *long
    methods: [*ls]
