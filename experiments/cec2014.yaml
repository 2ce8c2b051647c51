name: cec2014
description: >-
  Runs L-SHADE on CEC 2014 by the official protocol, and compares the results with those of its
  authors' code. It needs distopt's optional extra 'cec'
seed: 1
repetitions: 51
tolerance: 1e-8  # a smaller error counts as 0 and stops the trial
stop_at_target: true
budget: {evaluations: 10000 n}

# These figures are not from a printed table. They come from 51 runs of the code that Tanabe and
# Fukunaga submitted to the competition.
published: published/cec2014.csv

problems:
  - {name: cec2014, id: [1, 2, 3, 4, 5, 7, 8, 9, 10, 11, 13, 14, 15, 16, 17, 18, 20], dimension: 10}
methods:
  - lshade
