"""Problems in one and two dimensions. Each row gets f, its gradient and its Hessian."""

import math

from distopt.kernels.compiling import kernel
from distopt.problems.arrays import Floats
from distopt.problems.builtin.declaration import Builtin, Jet


@kernel
def _put(row: Floats, f: float, fx: float, fy: float, fxx: float, fxy: float, fyy: float) -> None:
    row[0], row[1], row[2], row[3], row[4], row[5], row[6] = f, fx, fy, fxx, fxy, fxy, fyy


@kernel
def _add_square(
    row: Floats, r: float, rx: float, ry: float, rxx: float, rxy: float, ryy: float
) -> None:
    """Add r^2, given r and its derivatives."""
    _put(
        row,
        row[0] + r * r,
        row[1] + 2 * r * rx,
        row[2] + 2 * r * ry,
        row[3] + 2 * (rx * rx + r * rxx),
        row[4] + 2 * (rx * ry + r * rxy),
        row[6] + 2 * (ry * ry + r * ryy),
    )


@kernel
def _cubic(points: Floats, out: Floats) -> None:
    for k, (x, y) in enumerate(points):
        _put(out[k], x**3 / 3 + x * x + y * y / 2 - 3 * y, x * x + 2 * x, y - 3, 2 * x + 2, 0, 1)


@kernel
def _shallow(points: Floats, out: Floats) -> None:
    for k, (x, y) in enumerate(points):
        _put(out[k], (1 - x) ** 2, 2 * (x - 1), 0, 2, 0, 0)
        _add_square(out[k], x * x - y, 2 * x, -1, 2, 0, 0)


@kernel
def _himmelblau(points: Floats, out: Floats) -> None:
    for k, (x, y) in enumerate(points):
        _add_square(out[k], x * x + y - 11, 2 * x, 1, 2, 0, 0)
        _add_square(out[k], x + y * y - 7, 1, 2 * y, 0, 0, 2)


@kernel
def _three_hump_camel(points: Floats, out: Floats) -> None:
    for k, (x, y) in enumerate(points):
        f = 2 * x * x - 1.05 * x**4 + x**6 / 6 - x * y + y * y
        fx = 4 * x - 4.2 * x**3 + x**5 - y
        _put(out[k], f, fx, 2 * y - x, 4 - 12.6 * x * x + 5 * x**4, -1, 2)


@kernel
def _six_hump_camel(points: Floats, out: Floats) -> None:
    for k, (x, y) in enumerate(points):
        f = 4 * x * x - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y * y + 4 * y**4
        fx, fy = 8 * x - 8.4 * x**3 + 2 * x**5 + y, x - 8 * y + 16 * y**3
        _put(out[k], f, fx, fy, 8 - 25.2 * x * x + 10 * x**4, 1, 48 * y * y - 8)


@kernel
def _engval1(points: Floats, out: Floats) -> None:
    for k, (x, y) in enumerate(points):
        _put(out[k], 3 - 4 * x, -4, 0, 0, 0, 0)
        _add_square(out[k], x * x + y * y, 2 * x, 2 * y, 2, 0, 2)


@kernel
def _zettl(points: Floats, out: Floats) -> None:
    for k, (x, y) in enumerate(points):
        _put(out[k], x / 4, 0.25, 0, 0, 0, 0)
        _add_square(out[k], x * x + y * y - 2 * x, 2 * x - 2, 2 * y, 2, 0, 2)


@kernel
def _goldstein_price(points: Floats, out: Floats) -> None:
    for k, (x, y) in enumerate(points):
        # Each factor is a quartic in one line: a in u, and b in v.
        u, v = x + y + 1, 2 * x - 3 * y
        a = 1 + u * u * (36 - 20 * u + 3 * u * u)
        a1, a2 = u * (72 - 60 * u + 12 * u * u), 72 - 120 * u + 36 * u * u
        b = 30 + v * v * (18 - 16 * v + 3 * v * v)
        b1, b2 = v * (36 - 48 * v + 12 * v * v), 36 - 96 * v + 36 * v * v
        uu, uv, vv = a2 * b, a1 * b1, a * b2
        fx, fy = a1 * b + 2 * a * b1, a1 * b - 3 * a * b1
        _put(out[k], a * b, fx, fy, uu + 4 * uv + 4 * vv, uu - uv - 6 * vv, uu - 6 * uv + 9 * vv)


@kernel
def _cube(points: Floats, out: Floats) -> None:
    for k, (x, y) in enumerate(points):
        _put(out[k], (1 - x) ** 2, 2 * (x - 1), 0, 2, 0, 0)
        _add_square(out[k], 10 * (y - x**3), -30 * x * x, 10, -60 * x, 0, 0)


@kernel
def _beale(points: Floats, out: Floats) -> None:
    for k, (x, y) in enumerate(points):
        _add_square(out[k], 1.5 - x + x * y, y - 1, x, 0, 1, 0)
        _add_square(out[k], 2.25 - x + x * y * y, y * y - 1, 2 * x * y, 0, 2 * y, 2 * x)
        _add_square(out[k], 2.625 - x + x * y**3, y**3 - 1, 3 * x * y * y, 0, 3 * y * y, 6 * x * y)


@kernel
def _price(points: Floats, out: Floats) -> None:
    for k, (x, y) in enumerate(points):
        r, rx, ry = 2 * x**3 * y - y**3, 6 * x * x * y, 2 * x**3 - 3 * y * y
        _add_square(out[k], r, rx, ry, 12 * x * y, 6 * x * x, -6 * y)
        _add_square(out[k], 6 * x - y * y + y, 6, 1 - 2 * y, 0, 0, -2)


@kernel
def _aluffi_pentini(points: Floats, out: Floats) -> None:
    for k, (x, y) in enumerate(points):
        f = x**4 / 4 - x * x / 2 + x / 10 + y * y / 2
        _put(out[k], f, x**3 - x + 0.1, y, 3 * x * x - 1, 0, 1)


@kernel
def _tilted_quadratic(points: Floats, out: Floats) -> None:
    for k, (x, y) in enumerate(points):
        _put(out[k], 4 * x * x - 4 * x * y + 2 * y * y, 8 * x - 4 * y, 4 * y - 4 * x, 8, -4, 4)


@kernel
def _two_gaussians(points: Floats, out: Floats) -> None:
    for k, x in enumerate(points[:, 0]):
        near, far = math.exp(-x * x), 2 * math.exp(-((x - 3) ** 2))
        out[k, 0] = 2 - far - near
        out[k, 1] = 2 * x * near + 2 * (x - 3) * far
        out[k, 2] = (2 - 4 * x * x) * near + (2 - 4 * (x - 3) ** 2) * far


@kernel
def _x_cos_x(points: Floats, out: Floats) -> None:
    for k, x in enumerate(points[:, 0]):
        sine, cosine = math.sin(x), math.cos(x)
        out[k, 0], out[k, 1], out[k, 2] = x * cosine, cosine - x * sine, -2 * sine - x * cosine


@kernel
def _sextic(points: Floats, out: Floats) -> None:
    for k, x in enumerate(points[:, 0]):
        f, slope, bend = 2.0, 0.0, 0.0
        for root in (0.0, 1.0, 1.5, 4.0, 5.0, 6.0):
            f, slope, bend = f * (x - root), slope * (x - root) + f, bend * (x - root) + 2 * slope
        out[k, 0], out[k, 1], out[k, 2] = f, slope, bend


_ENGVAL1 = Builtin(Jet(_engval1), (-10, 10), [(1, 0)], dimension=2)
_HIMMELBLAU_MINIMISERS = [
    (3, 2),
    (-2.805118086952745, 3.131312518250573),
    (-3.779310253377747, -3.2831859912861696),
    (3.5844283403304917, -1.8481265269644036),
]
_SIX_HUMP_MINIMISERS = [
    (0.08984201310031806, -0.7126564030207396),
    (-0.08984201310031806, 0.7126564030207396),
]
_PRICE_MINIMISERS = [(0, 0), (2, 4), (1.4643521196636984, -2.5060127607816622)]

PROBLEMS = {
    "cubic": Builtin(Jet(_cubic), (-1, 10), [(0, 3)], -4.5, dimension=2, local=True),
    "shallow": Builtin(Jet(_shallow), (-10, 10), [1], dimension=2),
    "himmelblau": Builtin(Jet(_himmelblau), (-5, 5), _HIMMELBLAU_MINIMISERS, dimension=2),
    "three_hump_camel": Builtin(Jet(_three_hump_camel), (-5, 5), [0], dimension=2),
    "six_hump_camel": Builtin(
        Jet(_six_hump_camel), (-5, 5), _SIX_HUMP_MINIMISERS, -1.0316284534898774, dimension=2
    ),
    "engval1": _ENGVAL1,
    "quartic": _ENGVAL1,
    "zettl": Builtin(
        Jet(_zettl), (-5, 5), [(-0.029895985050660382, 0)], -0.003791237220468898, dimension=2
    ),
    "goldstein_price": Builtin(Jet(_goldstein_price), (-2, 2), [(0, -1)], 3, dimension=2),
    "cube": Builtin(Jet(_cube), (-10, 10), [1], dimension=2),
    "beale": Builtin(Jet(_beale), (-4.5, 4.5), [(3, 0.5)], dimension=2),
    "price": Builtin(Jet(_price), (-10, 10), _PRICE_MINIMISERS, dimension=2),
    "aluffi_pentini": Builtin(
        Jet(_aluffi_pentini),
        (-10, 10),
        [(-1.0466805318046022, 0)],
        -0.35238607380003645,
        dimension=2,
    ),
    "tilted_quadratic": Builtin(Jet(_tilted_quadratic), (-10, 10), [0], dimension=2),
    "two_gaussians": Builtin(
        Jet(_two_gaussians), (-5, 5), [2.9998146908058705], -0.00012347841098774443, dimension=1
    ),
    "x_cos_x": Builtin(
        Jet(_x_cos_x),
        (0, 2 * math.pi),
        [3.4256184594817283],
        -3.2883713955908966,
        dimension=1,
        bounded=True,
    ),
    "sextic": Builtin(Jet(_sextic), (0, 6), [2.8401828811268266], -110.88423251469621, dimension=1),
}
