"""The suites by name."""

from distopt.problems.suites.andrei.suite import Andrei
from distopt.problems.suites.bbob import BBOB
from distopt.problems.suites.cec import CEC
from distopt.problems.suites.cec2006 import CEC2006
from distopt.problems.suites.classic import Classic
from distopt.problems.suites.cutest import CUTEst
from distopt.problems.suites.design import Designs
from distopt.problems.suites.suite import Suite

_ALL = (
    Classic(),
    Designs(),
    CEC2006(),
    CEC(2014, 30, [10, 30, 50, 100]),
    CEC(2017, 30, [10, 30, 50, 100]),
    CEC(2022, 12, [10, 20]),
    BBOB(),
    Andrei(),
    CUTEst(),
)
SUITES: dict[str, Suite] = {suite.name: suite for suite in _ALL}
