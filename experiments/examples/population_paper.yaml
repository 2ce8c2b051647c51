name: population_paper
description: A template for a paper on a population method. It needs distopt's optional extra 'cec'
seed: 1
repetitions: 10  # for a paper, use 30 on CEC 2022, and 51 on CEC 2014 and 2017
tolerance: 1e-8
stop_at_target: true
budget: {evaluations: 2000 n}  # n is the dimension; the CEC 2022 rules allow 200000 at n = 10
baseline: mine pull=0.3  # the method under test, which the report compares with every other method

problems:
  - {name: cec2022, id: all, dimension: 10}
  - {name: design, id: [pressure_vessel, welded_beam]}
  # A check for a bias towards the centre of the domain, where these functions have their minimum.
  # The summary names each method that does much worse when the minimum is shifted.
  - {name: sphere, dimension: 10, shift: [false, true]}
  - {name: rastrigin, dimension: 10, shift: [false, true]}

methods:
  - name: mine
    class: towards_the_best.py:TowardsTheBest
    pull: [0.1, 0.3, 0.6, 0.9]  # the method runs with each value in the list
  - lshade
  - pso
  - bipop
  - {name: minion, solver: LSRTDE, label: L-SRTDE}  # the extra cec installs this library
  # You can add more methods. The last two need the extras pymoo and nlopt.
  # - jso
  # - {name: pymoo, solver: GA}
  # - {name: nlopt, solver: GN_CRS2_LM}

# To let your editor complete and check the keys, run `distopt schema > experiment.schema.json`.
# Then add this as the first line: `# yaml-language-server: $schema=experiment.schema.json`
