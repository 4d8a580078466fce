"""What earlier releases stored still opens, and what they offered is still offered.

Each folder here was written by `stored_cases.py` under the commit that it is named for. Nothing
in such a folder is ever edited or written again.
"""

import gzip
import json
import pickle
import runpy
import subprocess
import sys
from types import SimpleNamespace

import pytest
import stored_cases as cases

import derive

RELEASES = sorted(path.parent for path in cases.HERE.glob("*/interface.json"))
PICKLES = [path for release in RELEASES for path in sorted(release.glob("*.pickle.gz"))]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
each_pickle = pytest.mark.parametrize("path", PICKLES, ids=lambda p: f"{p.parent.name}/{p.name}")


def held(release, name):
    return json.loads((release / f"{name}.json").read_text(encoding="utf-8"))


def opened(path):
    return pickle.loads(gzip.decompress(path.read_bytes()))


def assert_holds(found, promised, where=""):
    """Every promised key is there, with its value. A later release may add keys."""
    if isinstance(promised, dict):
        assert set(promised) <= set(found), where
        for key, value in promised.items():
            assert_holds(found[key], value, f"{where}.{key}")
    elif isinstance(promised, list):
        assert len(found) == len(promised), where
        for k, value in enumerate(promised):
            assert_holds(found[k], value, f"{where}[{k}]")
    elif isinstance(promised, float):
        assert found == pytest.approx(promised, rel=1e-7, abs=1e-9, nan_ok=True), where
    else:
        assert found == promised, where


def without(keys, value):
    if isinstance(value, dict):
        return {key: without(keys, item) for key, item in value.items() if key not in keys}
    return [without(keys, item) for item in value] if isinstance(value, list) else value


@each_pickle
def test_a_pickled_result_gives_the_same_answers(path):
    name, stored = path.name.removesuffix(".pickle.gz"), opened(path)
    promised = held(path.parent, "answers")[name]
    assert_holds(cases.answers(stored), promised)
    assert_holds(cases.answers(pickle.loads(pickle.dumps(stored))), promised)
    assert set(held(path.parent, "interface")["attributes"][name]) <= set(
        cases.public_names(stored)
    )


@each_release
def test_pickles_open_in_a_process_that_has_imported_nothing(release):
    program = "import gzip, pickle, sys; print(pickle.load(gzip.open(sys.argv[1])))"
    for name in ("grouped", "ranking", "constrained"):
        path = release / f"{name}.pickle.gz"
        done = subprocess.run([sys.executable, "-c", program, path], capture_output=True, text=True)
        assert done.stdout.strip() == str(opened(path)), done.stderr


@pytest.mark.slow
@each_release
def test_the_same_calls_give_the_same_answers(release):
    """The modules that they fit are the release's own. The path to a maximum is no promise."""
    promised = without({"iterations"}, held(release, "answers"))
    for name, value in cases.results(release).items():
        assert_holds(cases.answers(value), promised[name], name)


@each_release
@pytest.mark.parametrize("name", ["gumbel", "lomax"])
def test_a_generated_module_and_its_model_file(release, name):
    promised = held(release, "modules")[name]
    stored = SimpleNamespace(**runpy.run_path(str(release / f"{name}_generated.py")))
    fresh = derive.generate(cases.HERE / f"{name}.py").load()
    for module in (stored, fresh):
        assert_holds(cases.module_answers(module), promised)
    constants = {n for n in ("AXES", "WHOLE", "BOUNDS", "EDGES", "FORMULAS") if hasattr(stored, n)}
    assert constants <= set(vars(fresh))
    fits = [
        derive.fit(model, cases.TIMES, fix={"a": 4} if name == "lomax" else None)
        for model in (release / f"{name}_generated.py", fresh)
    ]
    assert_holds(*(without({"iterations"}, fit.to_dict()) for fit in fits))


@each_release
def test_a_summary(release):
    found = derive.fit("bivariate-normal", cases.HERE / "summary.toml").to_dict()
    assert_holds(found, without({"iterations"}, held(release, "summary")))


@each_release
def test_a_claims_file(release):
    promised, found = held(release, "claims"), derive.audit(cases.HERE / "claims.toml").to_dict()
    assert set(promised) <= set(found)
    assert len(found["claims"]) == len(promised["claims"])
    for now, then in zip(found["claims"], promised["claims"]):
        assert set(then) <= set(now)
        for key in ("id", "verdict", "repair"):
            assert now.get(key) == then.get(key)


@each_release
def test_names_arguments_and_flags(release):
    promised, found = held(release, "interface"), cases.interface({})
    assert set(promised["names"]) <= set(found["names"])
    for command, flags in promised["flags"].items():
        assert set(flags) <= set(found["flags"][command])
    for function, arguments in promised["arguments"].items():
        assert arguments.items() <= found["arguments"][function].items()


@each_release
def test_arguments_keep_their_positions(release):
    for function, order in held(release, "interface")["positions"].items():
        assert cases.interface({})["positions"][function][: len(order)] == order


@each_release
def test_each_flag_of_a_fit_is_still_a_keyword(release):
    """They were taken as `**options`, so the release's signature does not list them."""
    flags = set(held(release, "interface")["flags"]["fit"]) - {"--json", "--by"}
    unset = {flag[2:].replace("-", "_"): None for flag in flags - {"--seed"}}
    assert derive.fit("normal", cases.TIMES, **unset).converged
