name: bipop
description: >-
  Compares distopt's bipop with pycma's BIPOP-CMA-ES on BBOB in 5 dimensions. Needs the extras bbob
  and cma
seed: 1
tolerance: 1e-7
stop_at_target: true
budget: {evaluations: 40000 n}
baseline: bipop

problems:
  - {name: bbob, id: all, dimension: 5, instance: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]}
methods:
  - bipop
  - {name: pycma, function: pycma_bipop.py:bipop}
