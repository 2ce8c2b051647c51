"""An example of your own method. The experiment file can set its keyword parameters."""


def climb(objective, x0, rng, step=1.0):
    """Try a random step. Make the step longer after an improvement, and shorter otherwise."""
    x, f = x0, objective(x0)
    # `objective` counts the evaluations and stores the best point. It also stops this loop when
    # the budget is used up.
    while True:
        y = objective.clip(x + step * rng.normal(size=len(x)))
        f_y = objective(y)
        if f_y < f:
            x, f, step = y, f_y, step * 1.5
        else:
            step *= 0.9
        objective.end_iteration()
        if step < 1e-12:
            return "converged"
