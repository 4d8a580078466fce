"""The outcome of a simulation or a bootstrap."""

from dataclasses import dataclass

from derive.arrays import Array
from derive.results.blocks import Block, records, shown
from derive.results.shown import Json, Shown, plain

MOST_CAUSES = 5  # of failure, in the text


@dataclass(frozen=True, eq=False, repr=False)
class Study(Shown):
    """`summary` is by parameter, over the samples with an estimate; `failures` counts the rest.

    `estimates` and `se` hold every sample's, with NaN for a failure.
    """

    model: str
    how: str
    samples: int
    seed: int
    level: float
    summary: dict[str, dict[str, float]]
    failures: dict[str, int]
    estimates: dict[str, Array]
    se: dict[str, Array]

    @property
    def failed(self) -> int:
        return sum(self.failures.values())

    def to_dict(self) -> Json:
        keys = "model", "how", "samples", "seed", "level", "summary", "failed", "failures"
        return plain({key: getattr(self, key) for key in keys})

    def _blocks(self) -> list[Block]:
        head = f"{self.model}: {self.samples} samples {self.how}, seed {self.seed}"
        rows = [
            {"parameter": name, **{key: float(f"{value:.4g}") for key, value in row.items()}}
            for name, row in self.summary.items()
        ]
        causes = [f"{count} failed: {cause}" for cause, count in self.failures.items()]
        return [
            shown(f"{head}; {self.failed} failed"),
            records(rows, None),
            *map(shown, causes[:MOST_CAUSES]),
        ]
