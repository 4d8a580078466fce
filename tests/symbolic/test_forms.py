"""What a family has besides its likelihood: a probability plot, a SciPy twin, normality."""

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import stats
from textbook import textbook

import derive
from derive import Family, InputError, NormalCDF, ProbabilityPlot
from derive.catalogue import builtin, builtin_names, load_model
from derive.symbolic.normality import normal_formulas

x, m, r = sp.symbols("x m r", real=True)
w, s, k = sp.symbols("w s k", positive=True)


def values(module, name, *arguments):
    function, _, outputs = module.FORMULAS[name]
    return dict(zip(outputs, function(0, *arguments), strict=True))


def rayleigh(**more):
    return Family("rayleigh", [s], w, cdf=1 - sp.exp(-(w**2) / (2 * s**2)), **more)


def rayleigh_plot(**changes):
    parts = {"link": lambda q: -sp.log(1 - q), "abscissa": w**2, "slope": 1 / (2 * s**2)}
    return ProbabilityPlot(**parts | changes)


def test_a_users_plot_is_straight_and_gives_the_parameter_back():
    module = derive.generate(rayleigh(probability_plot=rayleigh_plot())).load()
    points = np.array([0.5, 2.0, 4.0])
    heights = values(module, "link", stats.rayleigh.cdf(points, scale=1.5))["link"]
    slope = values(module, "to_line", 1.5)["slope"]
    assert_allclose(heights, slope * values(module, "abscissa", points)["abscissa"], 1e-12)
    assert values(module, "from_line", slope) == pytest.approx({"s": 1.5})  # and not -1.5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"slope": 1 / s**2}, "is false"),
        ({"abscissa": w}, "is false"),
        ({"link": lambda q: sp.log(q - 1)}, "is false"),
        ({"abscissa": w / s}, "undeclared symbol s"),
        ({"intercept": s}, "`slope` alone"),
        ({"link": sp.log(w)}, "function of the probability"),
    ],
)
def test_a_faulty_plot_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        derive.generate(rayleigh(probability_plot=rayleigh_plot(**changes)))


def test_a_plot_must_determine_the_parameters():
    plot = ProbabilityPlot(
        link=lambda q: sp.log(-sp.log(1 - q)), abscissa=sp.log(w), slope=1, intercept=sp.log(s * k)
    )
    with pytest.raises(InputError, match="cannot be solved"):
        derive.generate(Family("f", [s, k], w, cdf=1 - sp.exp(-s * k * w), probability_plot=plot))


@pytest.mark.parametrize(
    "name", ["normal", "lognormal", "exponential", "weibull", "loglogistic", "pareto", "gamma"]
)
def test_a_builtin_has_the_density_of_its_twin(name):
    module = builtin("generated", name)
    theta = [1.7, 0.6][: len(module.PARAMETERS)]
    law = getattr(stats, module.SCIPY)(**values(module, "scipy", *theta))
    assert module.loglik(theta, module.prepare({"x": [2.2]})) == pytest.approx(law.logpdf(2.2))


def test_a_model_with_no_twin_says_so():
    for name in ("bivariate-normal", "common-mean"):
        module = builtin("generated", name)
        assert module.SCIPY is None
        assert "scipy" not in module.FORMULAS


@pytest.mark.parametrize(
    ("twin", "message"),
    [
        (("rayleigh", {"scale": 2 * s}), "another density"),
        (("raleigh", {"scale": s}), "Did you mean 'rayleigh'"),
        (("rayleigh", {"sigma": s}), "are loc, scale"),
        (("rayleigh", {"scale": w}), "undeclared symbol w"),
        ("rayleigh", "must be a pair"),
    ],
)
def test_a_faulty_twin_is_refused(twin, message):
    with pytest.raises(InputError, match=message):
        derive.generate(rayleigh(scipy=twin))


def test_the_builtins_that_are_normal_are_seen_to_be():
    seen = {n for n in builtin_names() if "from_natural" in builtin("generated", n).FORMULAS}
    assert seen == {"normal", "lognormal", "bivariate-normal"}


def normal_in(g, parameters=(m, s), sd=s, variable=x, **more):
    return Family("f", list(parameters), variable, cdf=NormalCDF((g - m) / sd), **more)


@pytest.mark.parametrize(
    "family",
    [
        normal_in(x),
        normal_in(sp.asinh(x)),
        normal_in(sp.log(x / (1 - x)), support=(0, 1)),
        textbook("stats-normal"),
    ],
)
def test_a_normal_in_any_function_of_its_variable_is_seen(family):
    assert list(normal_formulas(family)) == ["from_natural"]


def test_a_look_alike_is_not_taken_for_a_normal():
    tail = NormalCDF(m / s)
    others = [
        normal_in(x, sd=sp.sqrt(s)),
        normal_in(x, sd=s * (1 + sp.Rational(1, 10**8))),
        normal_in(x, parameters=(s, m)),
        normal_in(x, bounds={m: (0, 5)}),
        normal_in(x + r, constants=[r]),
        Family("normal", [m, s], x, cdf=1 / (1 + sp.exp((m - x) / s))),
        Family("truncated", [m, s], w, cdf=(NormalCDF((w - m) / s) + tail - 1) / tail),
    ]
    assert [normal_formulas(family) for family in others] == [{}] * len(others)


def test_a_renamed_bivariate_normal_is_seen_and_a_reordered_one_is_not():
    normal = load_model("bivariate-normal")
    mu_x, mu_y, sigma_x, sigma_y, rho = normal.parameters

    def copy(*parameters):
        return Family(
            "mine",
            parameters,
            normal.data,
            density=normal._density.subs(rho, r),
            mass=lambda *limits: normal._mass(*limits).subs(rho, r),
            bounds={r: (-1, 1)},
        )

    assert set(normal_formulas(copy(mu_x, mu_y, sigma_x, sigma_y, r))) == {
        "from_natural",
        "standardised",
    }
    assert not normal_formulas(copy(mu_y, mu_x, sigma_x, sigma_y, r))


def test_a_users_normal_learns_that_a_flat_truncated_sample_has_no_maximum():
    with pytest.raises(derive.NoEstimateError, match="too flat"):
        derive.fit(normal_in(x), {"x": [0.01, 0.02, 0.5, 0.98, 0.99]}, truncate={"x": (0, 1)})
