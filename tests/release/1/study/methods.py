import distopt


def walk(objective, x0, rng, step=1.0, patience=3):
    x, f = x0, objective(x0)
    while True:
        for _ in range(patience):
            y = x + step * rng.uniform(-1, 1, len(x))
            if (f_y := objective(y)) < f:
                x, f = y, f_y
        objective.end_iteration()


class Shrink(distopt.Method):
    needs = ("domain",)

    revision: int = 1
    penalty: float = 0.5

    def run(self, objective, x0, rng):
        for _ in range(self.revision):
            objective(x0)
            x0 = x0 * self.penalty
            objective.end_iteration(x0)
        return x0
