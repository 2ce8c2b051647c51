name: cec2017
description: >-
  Runs jSO on CEC 2017 by the official protocol, and compares the results with those of its authors.
  It needs distopt's optional extra 'cec'
seed: 1
repetitions: 51
tolerance: 1e-8  # a smaller error counts as 0 and stops the trial
stop_at_target: true
budget: {evaluations: 10000 n}

# These figures are computed from the raw results that Brest, Maučec and Bošković submitted to the
# competition, with 51 runs for each function.
published: published/cec2017.csv

problems:
  - {name: cec2017, id: all, dimension: [10, 30]}
methods:
  - jso
