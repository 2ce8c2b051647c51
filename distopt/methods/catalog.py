"""The built-in methods by name."""

from distopt.methods.cma_es import CMA
from distopt.methods.de import DifferentialEvolution
from distopt.methods.ga import GeneticAlgorithm
from distopt.methods.gpr import GPR
from distopt.methods.hdm import HDM
from distopt.methods.htga import HTGA
from distopt.methods.method import Method
from distopt.methods.mls import MLS
from distopt.methods.msdm import MSDM, SDM
from distopt.methods.psdm import GASDM, PSDM
from distopt.methods.rrm import RRM, ZMRI
from distopt.methods.scipy_solvers import SciPy
from distopt.methods.steepest import Armijo, BarzilaiBorwein, SteepestDescent

METHODS: dict[str, type[Method]] = {
    "sd": SteepestDescent,
    "armijo": Armijo,
    "bb": BarzilaiBorwein,
    "sdm": SDM,
    "msdm": MSDM,
    "zmri": ZMRI,
    "rrm": RRM,
    "gasdm": GASDM,
    "psdm": PSDM,
    "gpr": GPR,
    "mls": MLS,
    "de": DifferentialEvolution,
    "ga": GeneticAlgorithm,
    "htga": HTGA,
    "hdm": HDM,
    "scipy": SciPy,
    "cma": CMA,
}
