"""The suites by name."""

from distopt.problems.suites.bbob import BBOB
from distopt.problems.suites.cutest import CUTEst
from distopt.problems.suites.suite import Suite

SUITES: dict[str, Suite] = {suite.name: suite for suite in (BBOB(), CUTEst())}
