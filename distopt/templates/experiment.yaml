# Run this with: distopt run experiment.yaml
# Change anything and run it again: only the new trials run.
name: first
seed: 1
repetitions: 10
tolerance: 1e-4              # a trial succeeds if it ends this close to the minimum
stop_at_target: true
budget: {evaluations: 5000}  # for each trial
timeout: 60                  # seconds; a trial that hangs gets a row, and the rest go on

# Every problem meets every method. `distopt list` shows the built-in ones.
problems:
  - name: my function
    function: model.py:loss
    gradient: model.py:slope  # optional: without it, differences are taken
    dimension: 3
    bounds: [-5, 5]
    minimum: 0                # optional: without it, the best value found stands in
  - {name: rosenbrock, dimension: 2}

methods:
  - name: my method
    function: method.py:climb
    step: [0.1, 1.0]          # a list sweeps a setting
  - de
  - {name: scipy, solver: L-BFGS-B}
