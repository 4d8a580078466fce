"""The log-logistic distribution, whose scale is its median."""

import sympy as sp

from derive import Family, Mean, ProbabilityPlot

x, shape, scale = sp.symbols("x shape scale", positive=True)
y = sp.log(x)
odds = (x / scale) ** shape


def moment(k: int) -> sp.Expr:
    angle = k * sp.pi / shape
    return sp.Piecewise((scale**k * angle / sp.sin(angle), shape > k), (sp.nan, True))


model = Family(
    name="loglogistic",
    parameters=[shape, scale],
    variable=x,
    density=shape / x * odds / (1 + odds) ** 2,
    cdf=odds / (1 + odds),
    mean=moment(1),
    variance=moment(2) - moment(1) ** 2,
    quantile=lambda q: scale * (q / (1 - q)) ** (1 / shape),
    start={shape: sp.pi / sp.sqrt(3 * Mean((y - Mean(y)) ** 2)), scale: sp.exp(Mean(y))},
    probability_plot=ProbabilityPlot(
        link=lambda q: sp.log(q / (1 - q)),
        abscissa=sp.log(x),
        slope=shape,
        intercept=-shape * sp.log(scale),
    ),
    scipy=("fisk", {"c": shape, "scale": scale}),
)
