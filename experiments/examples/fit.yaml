name: fit
description: Fits a damped wave to data, with local and global methods
seed: 1
repetitions: 10
# The minimum is unknown, so errors are measured from the best fit that any method finds.
tolerance: 1e-6
budget: {cost: 10000}

problems:
  - name: damped wave
    function: damped_wave.py:squared_error
    gradient: damped_wave.py:gradient
    parameters: {file: damped_wave.csv}
    data: damped_wave.csv  # the trials run again if this file changes
    bounds: [[0, 5], [0, 2], [0.5, 20], [-3.15, 3.15]]  # amplitude, decay, frequency, phase

methods:
  - {name: scipy, solver: [L-BFGS-B, Nelder-Mead]}
  - {name: scipy, solver: L-BFGS-B, members: 20, label: L-BFGS-B from 20 starts}
  - {name: de, population: 30}
  - gpr
