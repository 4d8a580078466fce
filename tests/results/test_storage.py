"""A result pickles as a versioned record of plain values."""

import io
import pickle

import numpy as np
import pytest
from places import ROOT

import derive
from derive.stored import FORMAT

X = np.random.default_rng(8).weibull(1.5, 40) * 10


@pytest.mark.parametrize(
    ("model", "data", "options"),
    [
        ("weibull", "example:crafford_5.csv", {}),
        ("example:gumbel.py", X, {"fix": {"beta": 4}}),
        ("normal", "example:crafford_7.csv", {"formula": "mu ~ C(grade, Sum)"}),
        ("common-mean", "example:fields_steel.csv", {}),
    ],
)
def test_a_result_survives_pickling(model, data, options):
    result = derive.fit(model, data, **options)
    copy, first = pickle.loads(pickle.dumps(result)), next(iter(result.estimates))
    assert copy.to_json() == result.to_json()
    assert copy.profile(first) == result.profile(first)


class Listing(pickle.Unpickler):
    """Keeps the name of each class and function that a pickle asks for."""

    def __init__(self, value):
        super().__init__(io.BytesIO(pickle.dumps(value)))
        self.asked = set()

    def find_class(self, module, name):
        self.asked.add(f"{module}.{name}")
        return super().find_class(module, name)


@pytest.mark.parametrize(
    "make",
    [
        lambda: derive.fit("gamma", X, truncate="x=0:40", missed=2, bootstrap=5),
        lambda: derive.fit("normal", "example:crafford_7.csv", formula="mu ~ C(grade, Sum)"),
        lambda: derive.fit("bivariate-normal", "example:dyer.toml", information="expected"),
        lambda: derive.fit("common-mean", "example:fields_roots_1.toml"),
        lambda: derive.fit_many("normal", X.reshape(4, 10)),
        lambda: derive.rank(["normal", "gamma"], X),
        lambda: derive.matthews_crowther([3, 5, 9], lambda p: [p[0] - p[1]]),
        lambda: derive.audit(ROOT / "tests/released/claims.toml"),
    ],
)
def test_a_pickle_names_no_class_that_could_move(make):
    made = make()
    listing = Listing(made)
    assert type(listing.load()) is getattr(derive, type(made).__name__)
    assert {name for name in listing.asked if not name.startswith("numpy")} == {
        "derive.stored.restore"
    }


def test_a_record_from_a_newer_release_is_refused():
    restore, (name, version, record) = derive.fit("normal", X).__reduce__()
    assert version == FORMAT
    with pytest.raises(derive.InputError, match="newer derive"):
        restore(name, version + 1, record)
