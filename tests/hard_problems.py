"""Problems that mislead a search for design points, each with a closed form or a one-dimensional quadrature."""

import numpy as np
from scipy import integrate, special, stats

from dikewatch_models import Distribution

NORMAL = Distribution("normal", (0, 1))
tail = stats.norm.sf


def names(count, first=0):
    return [f"x{place}" for place in range(first, count)]


def problem(count, formula, pf, law=NORMAL):
    events = formula if isinstance(formula, dict) else {"g": formula}
    return {"variables": dict.fromkeys(names(count), law), "events": events, "tree": " or ".join(events)}, pf


def squares(count, first=0):
    return " + ".join(f"{name}**2" for name in names(count, first))


def mean_over(law, function):
    edges = law.ppf([1e-15, 1e-8, 1e-3, 0.5]).tolist() + law.isf([1e-3, 1e-8, 1e-15]).tolist()
    return integrate.quad(
        lambda x: function(x) * law.pdf(x), edges[0], edges[-1], points=edges[1:-1], epsabs=0, limit=200
    )[0]


def paraboloid(count, beta, curvature):
    pf = mean_over(stats.chi2(count - 1), lambda s: tail(beta + curvature * s))
    return problem(count, f"{beta} - x0 + {curvature} * ({squares(count, 1)})", pf)


def product_exceeds(limit):
    return integrate.quad(lambda z: special.k0(z) / np.pi, limit, np.inf, epsabs=0)[0]


UNIFORM, EXPONENTIAL = Distribution("uniform", (0, 1)), Distribution("exponential", (0, 1))
HARD = {
    "two sides": problem(1, "30 - x0**2", 2 * tail(30**0.5)),
    "narrow window": problem(1, "abs(x0 - 4) - 0.01", tail(3.99) - tail(4.01)),
    "flat step": problem(2, "where(x0 + x1 > 7, -1, 1)", tail(7 / 2**0.5)),
    "flat step by arithmetic": problem(3, "0.5 - (x0 > 3) * (x1 < -3)", tail(3) ** 2),
    "product": problem(2, "15 - x0 * x1", product_exceeds(15)),
    "four quadrants": problem(2, "12 - abs(x0 * x1)", 2 * product_exceeds(12)),
    "smooth four quadrants": problem(2, "144 - (x0 * x1)**2", 2 * product_exceeds(12)),
    "diamond": problem(2, "7.5 - abs(x0) - abs(x1)", 1 - (1 - 2 * tail(7.5 / 2**0.5)) ** 2),
    "largest of 20": problem(20, f"5.5 - max({', '.join(names(20))})", -np.expm1(20 * stats.norm.logcdf(5.5))),
    "largest of 100": problem(100, f"6 - max({', '.join(names(100))})", -np.expm1(100 * stats.norm.logcdf(6))),
    "smallest of 5": problem(5, f"2 - min({', '.join(names(5))})", tail(2) ** 5),
    "hidden branch": problem(2, "min(5.5 - x0, 1000 * (4.5 + x1))", tail(5.5) + tail(4.5)),
    "circle": problem(2, f"32 - ({squares(2)})", stats.chi2.sf(32, 2)),
    "sphere in 6": problem(6, f"42 - ({squares(6)})", stats.chi2.sf(42, 6)),
    "sphere in 12": problem(12, f"50 - ({squares(12)})", stats.chi2.sf(50, 12)),
    "sphere in 100": problem(100, f"190 - ({squares(100)})", stats.chi2.sf(190, 100)),
    "small ball": problem(3, "(x0 - 3)**2 + x1**2 + x2**2 - 0.25", stats.ncx2.cdf(0.25, 3, 9)),
    "plane in 100": problem(100, f"56 - ({' + '.join(names(100))})", tail(5.6)),
    "concave in 2": paraboloid(2, 5, -0.1),
    "concave in 10": paraboloid(10, 5.5, -0.08),
    "concave in 100": paraboloid(100, 7, -0.02),
    "convex in 10": paraboloid(10, 3, 0.5),
    "convex in 100": paraboloid(100, -2, 0.1),
    "plane or sphere in 60": problem(
        61, {"a": "4.5 - x0", "b": f"118 - ({squares(61, 1)})"}, tail(4.5) + stats.chi2.sf(118, 60)
    ),
    "sum of 10 exponentials": problem(10, f"35 - ({' + '.join(names(10))})", stats.gamma.sf(35, 10), EXPONENTIAL),
    "sum of 20 exponentials, low": problem(20, f"{' + '.join(names(20))} - 5", stats.gamma.cdf(5, 20), EXPONENTIAL),
    "sum of 100 exponentials": problem(100, f"160 - ({' + '.join(names(100))})", stats.gamma.sf(160, 100), EXPONENTIAL),
    "corner of a cube": problem(4, "x0 + x1 + x2 + x3 - 0.05", 0.05**4 / 24, UNIFORM),
    "two heavy tails": problem(
        2,
        "1000 - x0 - x1",
        2
        * mean_over(
            stats.norm(), lambda u: (u < np.log(500) / 1.5) * tail(np.log(max(1000 - np.exp(1.5 * u), 1)) / 1.5)
        ),
        Distribution("lognormal", (0, 1.5)),
    ),
    "waves": problem(2, "5 + sin(4 * x1) - x0", mean_over(stats.norm(), lambda u: tail(5 + np.sin(4 * u)))),
    "even odds": problem(3, "x0 * x1 * x2", 0.5),
    "flat step in 40": problem(40, f"0.5 - ({' + '.join(names(40))} > 33)", tail(33 / 40**0.5)),
    "flat window": problem(
        12, f"where(18 < {' + '.join(names(12))} < 19, -1, 1)", tail(18 / 12**0.5) - tail(19 / 12**0.5)
    ),
    "thin parabola": problem(2, "2 - x1 + 256 * x0**4", mean_over(stats.norm(), lambda u: tail(2 + 256 * u**4))),
    "change of slope": problem(
        2,
        "min(where(x0 <= 3.5, 0.85 - 0.1 * x0, 4 - x0), where(x1 <= 2, 2.3 - x1, 0.5 - 0.1 * x1))",
        tail(4) + tail(5),
    ),
}
