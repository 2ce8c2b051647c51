# Run this experiment with: distopt run experiment.yaml
# You can edit this file and run it again. Only the trials that are new or changed will run.
name: first
seed: 1
repetitions: 10              # the number of trials for each problem and method
tolerance: 1e-4              # a trial succeeds if its best value is this close to the minimum
stop_at_target: true
budget: {evaluations: 5000}  # the limit for each trial
timeout: 60                  # in seconds; a slower trial is stopped, and the other trials continue

# Every method runs on every problem. `distopt list` shows the built-in methods and problems.
problems:
  - name: my function
    function: model.py:loss
    gradient: model.py:slope  # optional; without a gradient, finite differences are used
    dimension: 3
    bounds: [-5, 5]
    minimum: 0                # optional; without a minimum, the best value found is used
  - {name: rosenbrock, dimension: 2}

methods:
  - name: my method
    function: method.py:climb
    step: [0.1, 1.0]          # the method runs with each value in the list
  - de
  - {name: scipy, solver: L-BFGS-B}

# To let your editor complete and check the keys, run `distopt schema > experiment.schema.json`.
# Then add this as the first line: `# yaml-language-server: $schema=experiment.schema.json`
