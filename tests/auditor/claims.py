"""Pieces of a claims file for the Gumbel model."""

HEAD = r"""
model = "gumbel.py"
[variables]
u = "real"
[symbols]
'\mu' = "mu"
'\beta' = "beta"
x = "x"
u = "u"
'\ell' = "loglik"
[definitions]
z = '\frac{x - \mu}{\beta}'
"""
SCORE = r"\frac{z - 1 - z e^{-z}}{\beta}"  # in beta


def claim(latex, **keys):
    return "\n".join([f"latex = '''{latex}'''", *(f'{key} = "{v}"' for key, v in keys.items())])
