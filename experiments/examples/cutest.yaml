name: cutest
description: Compares gradient methods on small CUTEst problems. It needs distopt's optional extra 'cutest'
# CUTEst gives no minima, so errors are measured from the best value that any method finds.
tolerance: 1e-6
budget: {cost: 300}  # the budget is small because each call to CUTEst (S2MPJ) takes milliseconds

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
