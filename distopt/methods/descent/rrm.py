"""The two directions of Johari, Rivaie and Mamat, "A new scaled steepest descent method for
unconstrained optimization with global convergence properties". p is the previous gradient.

The exact line search takes the lowest minimiser with a positive step, even if f rises. Where there
is none, the paper prints "Fail" and our status is `diverged`.
"""

from distopt.methods.descent.line_search import LineSearch
from distopt.methods.descent.paths import Paths, dots, norms
from distopt.problems.arrays import Floats


class ZMRI(LineSearch):
    """A variant of steepest descent with the direction d = -g - |g| p, where p is the previous
    gradient. It uses an exact line search by default.
    """

    def direction(self, paths: Paths) -> Floats:
        g, p = paths.g, paths.previous_g
        return -g - norms(g)[:, None] * p if paths.iteration else -g


class RRM(LineSearch):
    """Scaled steepest descent (Johari, Rivaie and Mamat), with the direction -theta g - |g| p. Here
    p is the previous gradient, and theta = d'(g - p) / |p|^2 for the previous direction d. It uses
    an exact line search by default.
    """

    def direction(self, paths: Paths) -> Floats:
        g, p = paths.g, paths.previous_g
        if not paths.iteration:
            return -g
        theta = dots(paths.previous_d, g - p) / dots(p, p)
        return -theta[:, None] * g - norms(g)[:, None] * p
