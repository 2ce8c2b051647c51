"""The base class of all methods, including those that users write.

Never add a name to this class, because a user's subclass may already use it. Whatever the runner
needs from a method belongs in `Algorithm`.
"""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from distopt.objective.member import Objective
from distopt.problems.arrays import Floats
from distopt.text.settings import Settings

MAX_MEMBERS = 1_000_000
Members = Annotated[int, Field(ge=1, le=MAX_MEMBERS)]
Population = Annotated[int, Field(ge=4, le=1_000_000)]
Batch = Annotated[int, Field(ge=1, le=1000)]
Share = Annotated[float, Field(ge=0, le=1)]


class Method(Settings):
    """The base class for an optimisation method that you write as a class.

    A plain function ``f(objective, x0, rng, setting=default)`` also works as a method: see
    `Objective`. Write a class if you want to declare what the method needs from a problem.

    1. Declare each setting as a class attribute with a type annotation and a default. The class is
       a pydantic model, so distopt checks the settings before any trial runs. Use
       ``pydantic.Field`` to limit a setting's range.
    2. Write the method `run`. Keep all state in its local variables, because the settings are
       read-only.
    3. Give distopt the class itself, and not an instance. In an experiment, write
       ``{"class": MyMethod, "step": 0.5}``. For `minimize`, write ``method=MyMethod`` and
       ``options={"step": 0.5}``.

    Every subclass inherits the two settings ``members`` and ``record``.

    Parameters
    ----------
    members : int, default 1
        The number of *members* in a trial. A member is one independent call of `run`, with its own
        starting point and random numbers. It is not an individual of a population. The members
        share the trial's evaluations evenly, and the trial keeps the best result. With more than
        one member, the problem needs a domain or finite bounds.
    record : bool, default False
        Whether to store what the first member passes to `Objective.record`.

    Attributes
    ----------
    needs : tuple of str
        What the method needs from a problem. Set it in the class body, without an annotation. With
        ``"domain"``, distopt skips problems on which ``objective.domain`` would be None. With
        ``"gradient"`` or ``"hessian"``, distopt skips problems that have integer variables. A
        problem without derivatives is not skipped, because distopt estimates them by finite
        differences. The default is ``()``.

    See Also
    --------
    Objective : Everything that a method can ask of the problem.
    distopt.testing.check_method : Test a method for common mistakes.

    Examples
    --------
    A random search whose steps shrink as the budget is spent:

    >>> import distopt
    >>> from pydantic import Field
    >>> class RandomSearch(distopt.Method):
    ...     needs = ("domain",)
    ...     step: float = Field(0.1, gt=0)
    ...
    ...     def run(self, objective, x0, rng):
    ...         lower, upper = objective.domain
    ...         x, f = x0, objective(x0)
    ...         while True:  # distopt ends the loop when the budget is spent.
    ...             scale = self.step * (upper - lower) * (1 - objective.progress)
    ...             y = objective.clip(rng.normal(x, scale))
    ...             if (value := objective(y)) < f:
    ...                 x, f = y, value
    ...             objective.end_iteration()

    Run the method with two values of its setting:

    >>> experiment = {
    ...     "budget": {"evaluations": 200},
    ...     "problems": ["beale"],
    ...     "methods": [{"class": RandomSearch, "step": [0.1, 0.3]}],
    ... }
    >>> trials = distopt.run(experiment, "results/search", backend="serial")
    >>> trials[["label", "status", "evaluations"]]
                       label  status  evaluations
    0  RandomSearch step=0.1  budget          200
    1  RandomSearch step=0.3  budget          200
    """

    needs: ClassVar[tuple[str, ...]] = ()

    members: Members = 1
    record: bool = False

    def run(self, objective: Objective, x0: "Floats", rng: "np.random.Generator") -> Any:
        """Minimise the objective from a starting point. Your subclass must define this method.

        distopt calls `run` once for each member of each trial. distopt keeps the best point that
        you evaluate, so you do not have to return it. An endless loop is fine if it calls the
        objective, because distopt ends the run when the budget is spent.

        Parameters
        ----------
        objective : Objective
            The problem. ``objective(x)`` returns the value at one point, ``objective.values(xs)``
            the values at several points, and ``objective.gradient(x)`` the gradient. Call
            ``objective.end_iteration()`` after each iteration.
        x0 : numpy.ndarray, shape (n,)
            The starting point. The first member gets the problem's ``start``, if there is one.
            Otherwise the point is drawn at random from the problem's domain.
        rng : numpy.random.Generator
            A seeded generator. Draw all random numbers from it, so that results are repeatable.

        Returns
        -------
        None, str or array_like
            Return ``"converged"``, ``"stalled"``, ``"diverged"`` or ``"budget"`` to say why the
            method stopped. None means ``"converged"``. You can also return a last point. distopt
            then makes sure that the point is evaluated, and treats the method as converged.

        Raises
        ------
        NotImplementedError
            If the subclass does not define `run`.

        Examples
        --------
        >>> import distopt
        >>> class Halving(distopt.Method):
        ...     def run(self, objective, x0, rng):
        ...         x = x0
        ...         while objective(x) > 0.1:
        ...             x = x / 2
        ...             objective.end_iteration()
        ...         return "converged"
        >>> result = distopt.minimize(lambda x: x @ x, [4.0], method=Halving)
        >>> result.x, result.nit, result.success
        (array([0.25]), 4, True)
        """
        raise NotImplementedError(
            f"The class {type(self).__name__} does not define `run`. Add a method "
            "run(self, objective, x0, rng) to it."
        )
