name: cec2017
description: jSO on CEC 2017 by the official protocol, against its authors' results. Needs the extra cec
seed: 1
repetitions: 51
tolerance: 1e-8  # a smaller error counts as 0, and ends the run
stop_at_target: true
budget: {evaluations: 10000 n}

# Computed from the 51 raw results for each function that Brest, Maučec and Bošković sent in.
published: published/cec2017.csv

problems:
  - {name: cec2017, id: all, dimension: [10, 30]}
methods:
  - jso
