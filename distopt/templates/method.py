"""A method of your own. Its keyword parameters are its settings."""


def climb(objective, x0, rng, step=1.0):
    """Try a random step. Lengthen it after a gain, and shorten it after a miss."""
    x, f = x0, objective(x0)
    while True:  # The objective counts, keeps the best point, and ends this loop at the budget.
        y = objective.clip(x + step * rng.normal(size=len(x)))
        f_y = objective(y)
        if f_y < f:
            x, f, step = y, f_y, step * 1.5
        else:
            step *= 0.9
        objective.end_iteration()
        if step < 1e-12:
            return "converged"
