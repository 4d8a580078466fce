"""Rerun the simulation studies of Fields (1960, table 6.1) and Crafford (2007, 3.3, 4.3 and 13).

Each paper drew 1000 samples. The last column is the difference from the printed figure, in
Monte Carlo standard errors of both studies together.

One figure differs: Crafford's standard deviation of rho, 0.0243. Her own theory (table 13.3)
gives 0.0211, which this study matches.
"""

import numpy as np

import derive

PRINTED_SAMPLES = 1000

# The sizes of x and y, the variance of y, and the printed mean and variance of the common mean.
FIELDS = [
    (2, 2, 1, 0.002, 0.447),
    (2, 2, 4, 0.074, 0.915),
    (2, 2, 16, 0.026, 1.92),
    (2, 8, 4, 0.007, 0.396),
    (8, 2, 4, 0.033, 0.205),
    (10, 10, 1, -0.006, 0.057),
    (10, 10, 16, 0.013, 0.100),
]

# The model, the size, the class limits, and each parameter's true value, printed mean and sd.
CRAFFORD = {
    "3.3": ("exponential", 100, {"x": [12.5, 25, 50, 100]}, {"scale": (50, 50.127, 5.727)}),
    "4.3": (
        "normal",
        100,
        {"x": [40, 50, 60, 75]},
        {"mu": (58, 57.993, 1.548), "sigma": (15, 14.915, 1.384)},
    ),
    "13": (
        "bivariate-normal",
        1000,
        {"x": [8, 10, 12], "y": [45, 50, 55]},
        {
            "mu_x": (11, 11.010, 0.1042),
            "sigma_x": (3, 3.0007, 0.1166),
            "mu_y": (48, 47.973, 0.2829),
            "sigma_y": (8, 7.9938, 0.3203),
            "rho": (-0.7, -0.7006, 0.0243),
        },
    ),
}


def compared(label, values, mean, variance):
    share = np.sqrt(1 / len(values) + 1 / PRINTED_SAMPLES)
    squares = (values - values.mean()) ** 2
    for what, printed, terms in (("mean", mean, values), ("variance", variance, squares)):
        found = terms.mean()
        yield f"{label}, {what}", printed, found, (found - printed) / (share * terms.std())


def comparisons(samples):
    for run, (n_x, n_y, variance_y, mean, variance) in enumerate(FIELDS, 1):
        true = {"mu.v": 0, "var.x.v": 1, "var.y.v": variance_y}
        study = derive.simulate(
            "common-mean", true, {"x": n_x, "y": n_y}, samples=samples, seed=run
        )
        yield from compared(f"Fields, run {run}", study.estimates["mu.v"], mean, variance)
    for section, (model, size, classes, printed) in CRAFFORD.items():
        true = {name: figures[0] for name, figures in printed.items()}
        study = derive.simulate(model, true, size, classes=classes, samples=samples)
        for name, (_, mean, sd) in printed.items():
            yield from compared(f"Crafford {section}, {name}", study.estimates[name], mean, sd**2)


if __name__ == "__main__":
    print(f"{'':32}{'printed':>11}{'here':>11}{'errors':>8}")
    for row in comparisons(2000):
        print("{:32}{:11.4g}{:11.4g}{:8.1f}".format(*row))
