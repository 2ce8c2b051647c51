name: mls
description: Grosan and Abraham, "Modified line search method for global optimization"
seed: 1
repetitions: 3  # the paper shows one run
published: published/mls.csv

claims:
  - text: MLS ends lower than GA, DE and line search.
    method: mls
    beats: [ga, de, ls]
    by: f_error

methods:
  - {name: mls, members: 500}
  - {name: ga, population: 500}
  - {name: de, population: 500}
  # The paper does not define its "LS". This is Armijo's line search from MLS's 500 starts.
  - {name: armijo, members: 500, label: ls}

groups:
  - budget: {iterations: 20000}
    problems:
      - {name: sphere, dimension: 50, domain: [-10, 10]}
  - budget: {iterations: 30000}
    problems:
      - {name: dixon_price, dimension: 50, domain: [-10, 10]}
      - {name: ackley, dimension: 50, domain: [-5.12, 5.12]}
      - {name: griewank, dimension: 50, domain: [-10, 10]}
