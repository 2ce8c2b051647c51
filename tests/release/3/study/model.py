import random


def plate(width, layers, metal, gauge, holes):
    if holes == 8:
        raise RuntimeError("no mesh")
    density, strength = {"steel": (8, 5), "aluminium": (3, 2)}[metal]
    section = width * layers * gauge
    mass = float("inf") if width > 5.5 else density * section - 0.1 * holes
    return {"mass": mass, "load": strength * section - holes}


def bowl(x):
    return (x[0] - 0.25) ** 2 + (x[1] + 0.5) ** 2 + random.gauss(0, 0.01)


def walk(objective, x0, rng, step=0.1):
    best, lowest = x0, float("inf")
    while True:
        while objective.idle_workers:
            objective.submit(objective.clip(rng.normal(best, step)))
        x, value = objective.next_result()
        if value < lowest:
            best, lowest = x, value
