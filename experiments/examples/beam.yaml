name: beam
description: >-
  Finds the stiffest cantilever beam within a mass limit, using an external program that reads and
  writes files
budget: {evaluations: 100}

# With `costly: true`, distopt runs evaluations in parallel and stores each result. If you stop the
# run or raise the budget, the next run reuses the stored evaluations.
problems:
  - name: beam
    function: beam.py:simulate  # returns the outputs stiffness and mass
    objective: stiffness  # kN/m
    maximise: true
    constraints:
      - mass <= 8  # kg
    # A variable can also have a step, {bounds: [1, 5], step: 0.5}, a list of numbers,
    # {values: [1, 2.2, 4.7]}, or options that have no order, {choices: [steel, aluminium]}.
    variables:
      height: [0.02, 0.3]  # m
      thickness: {bounds: [2e-4, 2e-2], log: true}  # m, of each web
      modulus: [7e10, 2.1e11]  # Pa
      webs: {bounds: [1, 6], integer: true}
    costly: true
    noisy: false  # the same design always gives the same result, so it is simulated only once
    known: stored  # after you change a limit or a bound, start from the designs found so far
    data: beam_solver.py  # copied into each evaluation's own folder
    evaluation_timeout: 60

methods:
  - {name: surrogate, batch: 4}  # suggests four designs at a time, so it can use four workers

# To let your editor complete and check the keys, run `distopt schema > experiment.schema.json`.
# Then add this as the first line: `# yaml-language-server: $schema=experiment.schema.json`
