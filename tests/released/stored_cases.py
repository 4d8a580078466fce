"""What a release is asked to store, and the answers that every later release must repeat.

Run this file with a release installed, giving a new folder, to hold that release's promises.
"""

import contextlib
import gzip
import inspect
import json
import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np
import typer

import derive
from derive.cli.main import app

HERE = Path(__file__).parent
TIMES = [3.1, 7.4, 1.2, 9.8, 5.5, 4.4, 12.3, 6.1, 2.7, 8.2, 5.9, 3.8]
PEOPLE = {
    "time": TIMES,
    "event": [1, 1, 1, 0, 1, 1, 0, 1, 1, 1, 0, 1],
    "age": [61, 48, 70, 39, 55, 66, 41, 52, 59, 44, 63, 50],
    "arm": list("abbaabababba"),
}
NEW_PEOPLE = {"age": [45, 60], "arm": ["b", "a"]}
STREAMED = ("normal", "lognormal", "exponential", "weibull", "loglogistic", "gamma")


def _streamed(model, **options):
    """A file so long that the fit keeps sums and a thin sample, and not the rows."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        lines = "".join(f"{time:.30f}\n" for time in TIMES[:11])
        Path("long.csv").write_text("x\n" + lines * 50_000)
        return derive.fit(model, "long.csv", **options)


def results(folder):
    """One of each kind of object that a public function returns, by name."""
    with contextlib.chdir(HERE.parent.parent / "examples"):  # a result holds its file's name
        return _results(folder)


def _results(folder):
    regression = {"formula": "log(scale) ~ center(age) + C(arm, Sum)"}
    made = {
        "grouped": derive.fit("weibull", "crafford_5.csv", quantile=[0.9], level=0.9),
        "summary": derive.fit("bivariate-normal", "dyer.toml", information="expected"),
        "method": derive.fit("bivariate-normal", "dyer.toml", method="dyer", trace=True),
        "missed": derive.fit("gamma", TIMES, truncate={"x": (1, 13)}, missed=2, fix={"shape": 3}),
        "at_bound": derive.fit("pareto", TIMES, profile=True),
        "regression": derive.fit(
            "weibull", PEOPLE, **regression, against="log(scale) ~ 1", predict=NEW_PEOPLE
        ),
        "common_mean": derive.fit("common-mean", "fields_steel.csv"),
        "roots": derive.fit("common-mean", "fields_roots_1.toml"),
        "model": derive.fit(folder / "gumbel_generated.py", TIMES, information="sandwich"),
        "family": derive.fit(folder / "lomax_generated.py", PEOPLE, fix={"a": 4}),
        "bootstrap": derive.fit("normal", TIMES, bootstrap=20, seed=1),
        "batch": derive.fit_many("weibull", PEOPLE, by="arm"),
        "study": derive.simulate("exponential", {"scale": 2}, 10, samples=20),
        "ranking": derive.rank(["normal", "gamma"], TIMES),
        "constrained": derive.matthews_crowther([[5, 3], [6, 9]], lambda p: [p[0, 1] - p[1, 0]]),
        "streamed_model": _streamed(folder / "gumbel_generated.py"),
    }
    return made | {f"streamed_{name}": _streamed(name, truncate="x=1:") for name in STREAMED}


def answers(stored):
    """What a user can ask of an object, as JSON's values."""
    if not hasattr(stored, "to_dict"):
        return {name: np.asarray(value).tolist() for name, value in vars(stored).items()}
    found = {"json": stored.to_dict()}
    if isinstance(stored, derive.Result):
        first = next(name for name in stored.estimates if name not in stored.fixed)
        found["profile"] = stored.profile(first, level=0.8)[first]
        found["intervals"] = stored.intervals(0.5)
        if stored.predictions:
            found["predictions"] = stored.predict({"age": [50], "arm": ["a"]})
    return json.loads(json.dumps(found))


def module_answers(module):
    """What a generated module's public functions give."""
    theta, columns = [3.0, 2.5], {"x": np.array(TIMES)}
    data = module.prepare(columns)
    found = {
        "evaluate": module.evaluate(theta, data),
        "parts": [f(theta, data) for f in (module.loglik, module.score, module.hessian)],
        "information": module.information(theta, data),
        "contributions": module.contributions(theta, module.prepare_rows(columns)),
    }
    return {name: [np.asarray(part).tolist() for part in parts] for name, parts in found.items()}


def public_names(value):
    names = {*dir(value), *getattr(value, "__dict__", ())}
    return sorted(name for name in names if not name.startswith("_"))


def arguments(function):
    """Each argument's name, and whether it may be given by position."""
    return {
        name: parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        for name, parameter in inspect.signature(function).parameters.items()
        if not name.startswith("_") and parameter.kind is not parameter.VAR_KEYWORD
    }


def interface(made):
    """The exported names with their arguments, what the results offer, and the flags."""
    functions = [name for name in derive.__all__ if name.islower()] + ["Model", "Family"]
    commands = typer.main.get_command(app).commands
    taken = {name: arguments(getattr(derive, name)) for name in functions}
    return {
        "names": sorted(derive.__all__),
        "arguments": taken,
        "positions": {name: [a for a in found if found[a]] for name, found in taken.items()},
        "attributes": {name: public_names(value) for name, value in made.items()},
        "flags": {
            name: sorted(flag for p in command.params for flag in p.opts if flag.startswith("-"))
            for name, command in commands.items()
        },
    }


def store(folder):
    for name in ("gumbel", "lomax"):
        derive.generate(HERE / f"{name}.py", folder / f"{name}_generated.py")
    made = results(folder)
    for name, value in made.items():
        (folder / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(value), mtime=0))
    modules = {name: derive.generate(HERE / f"{name}.py").load() for name in ("gumbel", "lomax")}
    held = {
        "answers": {name: answers(value) for name, value in made.items()},
        "modules": {name: module_answers(module) for name, module in modules.items()},
        "summary": derive.fit("bivariate-normal", HERE / "summary.toml").to_dict(),
        "claims": derive.audit(HERE / "claims.toml").to_dict(),
        "interface": interface(made),
    }
    for name, content in held.items():
        (folder / f"{name}.json").write_text(json.dumps(content, sort_keys=True) + "\n")


if __name__ == "__main__":
    store(Path(sys.argv[1]).resolve())
