"""Least squares for y = amplitude exp(-decay t) cos(frequency t + phase)."""

from functools import cache

import numpy as np


@cache
def measurements(file):
    # The working directory is the experiment's folder, on a cluster too.
    return np.loadtxt(file, delimiter=",", unpack=True)


def squared_error(x, file):
    amplitude, decay, frequency, phase = x
    t, y = measurements(file)
    return np.sum((amplitude * np.exp(-decay * t) * np.cos(frequency * t + phase) - y) ** 2)


def gradient(x, file):
    amplitude, decay, frequency, phase = x
    t, y = measurements(file)
    cosine = np.exp(-decay * t) * np.cos(frequency * t + phase)
    sine = np.exp(-decay * t) * np.sin(frequency * t + phase)
    slopes = [cosine, -amplitude * t * cosine, -amplitude * t * sine, -amplitude * sine]
    return 2 * np.array(slopes) @ (amplitude * cosine - y)
