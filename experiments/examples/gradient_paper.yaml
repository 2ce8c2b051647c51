name: gradient_paper
description: A template for a paper on a gradient method
target: gradient  # distopt applies the same stopping criterion to every method
norm: inf
tolerance: 1e-6
stop_at_target: true
budget: {cost: 20000}  # the sum of function evaluations and gradients
baseline: mine  # the method under test, which the report compares with every other method

problems:
  - {name: andrei, id: all, dimension: [1000, 10000]}
  # If you have installed the extra cutest, you can add:
  # - {name: cutest, id: all, kind: unconstrained, max_dimension: 10}

methods:
  - {name: mine, beta: my_formulas.py:beta}
  - {name: three-term, direction: my_formulas.py:direction}
  - {name: cg, beta: fr, label: FR}
  - {name: cg, beta: prp+, label: PRP+}
  - {name: cg, beta: dy, label: DY}
  - {name: cg, beta: hz, label: HZ}
  - lbfgs
  - {name: scipy, solver: CG}

# To let your editor complete and check the keys, run `distopt schema > experiment.schema.json`.
# Then add this as the first line: `# yaml-language-server: $schema=experiment.schema.json`
