"""The built-in methods by name."""

from distopt.methods.algorithm import Algorithm
from distopt.methods.descent.cg import ConjugateGradient
from distopt.methods.descent.lbfgs import LBFGS
from distopt.methods.descent.msdm import MSDM, SDM
from distopt.methods.descent.psdm import GASDM, PSDM
from distopt.methods.descent.rrm import RRM, ZMRI
from distopt.methods.descent.steepest import Armijo, BarzilaiBorwein, SteepestDescent
from distopt.methods.libraries.cma_es import CMA
from distopt.methods.libraries.minion_solvers import Minion
from distopt.methods.libraries.nlopt_solvers import NLopt
from distopt.methods.libraries.optuna_samplers import Optuna
from distopt.methods.libraries.pymoo_solvers import Pymoo
from distopt.methods.libraries.scipy_solvers import SciPy
from distopt.methods.multistart.gpr import GPR
from distopt.methods.multistart.hdm import HDM
from distopt.methods.multistart.mls import MLS
from distopt.methods.population.bipop import BIPOP
from distopt.methods.population.de import DifferentialEvolution
from distopt.methods.population.ga import GeneticAlgorithm
from distopt.methods.population.htga import HTGA
from distopt.methods.population.pso import ParticleSwarm
from distopt.methods.population.shade import JSO, LSHADE
from distopt.methods.surrogate.method import Surrogate

METHODS: dict[str, type[Algorithm]] = {
    "sd": SteepestDescent,
    "armijo": Armijo,
    "bb": BarzilaiBorwein,
    "sdm": SDM,
    "msdm": MSDM,
    "zmri": ZMRI,
    "rrm": RRM,
    "cg": ConjugateGradient,
    "lbfgs": LBFGS,
    "gasdm": GASDM,
    "psdm": PSDM,
    "gpr": GPR,
    "mls": MLS,
    "de": DifferentialEvolution,
    "ga": GeneticAlgorithm,
    "htga": HTGA,
    "lshade": LSHADE,
    "jso": JSO,
    "pso": ParticleSwarm,
    "bipop": BIPOP,
    "hdm": HDM,
    "surrogate": Surrogate,
    "scipy": SciPy,
    "cma": CMA,
    "nlopt": NLopt,
    "pymoo": Pymoo,
    "minion": Minion,
    "optuna": Optuna,
}
