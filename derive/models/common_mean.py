"""Fields (1960): one of several normal samples that share a mean, each with its own covariance."""

import sympy as sp

from derive import Model


def group_model(variates: int) -> Model:
    """One group's likelihood. The solver joins the groups through their common mean."""
    axes = range(1, variates + 1)
    x = sp.Matrix([sp.Symbol(f"x_{i}", real=True) for i in axes])
    mu = sp.Matrix([sp.Symbol(f"mu_{i}", real=True) for i in axes])
    entries = {
        (i, j): sp.Symbol(f"var_{i}", positive=True)
        if i == j
        else sp.Symbol(f"cov_{i}{j}", real=True)
        for i in axes
        for j in axes[i - 1 :]
    }
    sigma = sp.Matrix([[entries[min(i, j), max(i, j)] for j in axes] for i in axes])
    form = ((x - mu).T * sigma.adjugate() * (x - mu))[0] / sigma.det()
    return Model(
        name="common-mean" if variates == 1 else f"common-mean-{variates}",
        parameters=[*mu, *entries.values()],
        data=list(x),
        support=dict.fromkeys(x, (-sp.oo, sp.oo)),
        loglik=-(variates * sp.log(2 * sp.pi) + sp.log(sigma.det()) + form) / 2,
        derived={"rho": sigma[0, 1] / sp.sqrt(sigma[0, 0] * sigma[1, 1])} if variates == 2 else {},
    )


model = group_model(1)
