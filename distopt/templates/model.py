"""The function to minimise. It takes one point as a NumPy array and returns one number."""

import numpy as np


def loss(x):
    return np.sum((x - 1) ** 2 + 2 * (1 - np.cos(3 * (x - 1))))


def slope(x):
    return 2 * (x - 1) + 6 * np.sin(3 * (x - 1))
