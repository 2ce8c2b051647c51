name: population_paper
description: A template for a paper on a population method. Needs the extra cec
seed: 1
repetitions: 10  # a paper takes 30 for CEC 2022, and 51 for CEC 2014 and 2017
tolerance: 1e-8
stop_at_target: true
budget: {evaluations: 2000 n}  # CEC 2022 itself allows 200000 at n = 10

# The report sets this method against each rival. For the paper's main table:
#   distopt report results/population_paper --table comparison --output comparison.tex
baseline: mine

problems:
  - {name: cec2022, id: all, dimension: 10}
  - {name: classic, id: [5, 9, 10], dimension: 10, shift: true}  # or they favour the centre
  - {name: design, id: [pressure_vessel, welded_beam]}

methods:
  - {name: mine, class: towards_the_best.py:TowardsTheBest}
  - lshade
  - jso
  - pso
  - bipop
  # More rivals, from the extras of the same names:
  # - {name: minion, solver: LSRTDE}
  # - {name: pymoo, solver: GA}
  # - {name: nlopt, solver: GN_CRS2_LM}
