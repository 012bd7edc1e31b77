"""Functions that the stored catalogues name. Pickles find them here, so rename or change none."""

import numpy as np

import eqcy


def cubes(x, c):
    return x**3 - c


def block_cubes(x, c):
    return {"x": cubes(x, c)}


def ceiling(y, x):
    return y - 0.5 - 0.25 * x.mean()


def kinked(x, y):
    return (x - [3, 0.5, -2]) @ (y - x) + np.abs(y).sum() - np.abs(x).sum()


def resolvent(z, step):
    return np.array([z[0] - step * z[1], z[1] + step * z[0], z[2] * (1 + step**2)]) / (1 + step**2)


def seller(output, price):
    return np.sum(output**4 / 4 - price * output)


def capacity(output, most):
    return output.sum() - most


def market(output, price):
    return {"price": output - 8 / price}


def member(k):
    return eqcy.mappings.Projection(eqcy.sets.Ball(np.zeros(3), 1 + k))


def halving(k):
    return 0.5**k


def times(flows):
    return np.array([10, 4, 4]) + flows**2 / 100
