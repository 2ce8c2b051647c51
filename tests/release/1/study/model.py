from offset import CENTRE


def loss(x, weight):
    return (x[0] - CENTRE) ** 2 + weight * x[1] ** 2


def slope(x, weight):
    return [2 * (x[0] - CENTRE), 2 * weight * x[1]]


def rows(points):
    return (points[:, 0] - 1) ** 4 + 3 * points[:, 1] ** 2
