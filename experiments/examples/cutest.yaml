name: cutest
description: The gradient methods on small CUTEst problems. Needs the extra cutest
tolerance: 1e-6  # of the best value that any method finds, since CUTEst gives no minima
budget: {cost: 300}  # small, because S2MPJ takes milliseconds for each call

problems:
  - name: cutest
    id: [ROSENBR, BEALE, BARD, BOX3, BRKMCC, BROWNBS, BROWNDEN, CLIFF, CUBE, DENSCHNA, DENSCHNB,
         DENSCHNC, DENSCHND, DENSCHNE, DENSCHNF, ENGVAL2, EXPFIT, HAIRY, HATFLDD, HELIX, HIMMELBB,
         HIMMELBG, HIMMELBH, HUMPS, JENSMP, KOWOSB, MEXHAT, SINEVAL, SISSER, ZANGWIL2]

methods:
  - {name: sd, line_search: local}
  - armijo
  - bb
  - sdm
  - msdm
  - {name: rrm, line_search: local}
  - {name: scipy, solver: [L-BFGS-B, trust-ncg]}
