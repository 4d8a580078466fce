"""Truncated normal samples: the maximum, or the finding that there is none.

In the natural parameters the likelihood is concave, and the normals are those with a positive
definite precision. A barrier keeps the search among them while it is lowered tenfold at a time.
If the peak lies beyond them, the precision's determinant falls as fast as the barrier does; if
it lies among them, at most as fast as the barrier's square root. The search also ends once
the peak is near enough for Newton's step to place it well beyond them.
"""

from collections.abc import Callable
from types import ModuleType

import numpy as np

from derive.solver.newton import Array, Evaluate, Status, newton_by_parts
from derive.solver.problem import formula
from derive.solver.sample import Sample

QUICK_STEPS = 12  # of plain Newton, before this search takes over
NEAR = 0.02  # squared standard errors, within which the quadratic model of the peak is trusted
TOO_FLAT = (
    "no estimate: the likelihood has no maximum. Within the truncation limits the sample is too "
    "flat for any normal distribution, so the likelihood keeps rising as sigma runs away"
)


def applies(module: ModuleType, sample: Sample) -> bool:
    return sample.truncated and "from_natural" in module.FORMULAS


@np.errstate(all="ignore")
def search(
    module: ModuleType, among: Callable[[Array], Evaluate], start: Array, sizes: Array
) -> tuple[Array, Array]:
    """For each sample of a batch: its maximum (else NaN), and whether it is shown to have none.

    `among(indices)` evaluates the likelihood of those samples.
    """
    count, axes = len(start), len(module.AXES)
    frame, free = start[:, : 2 * axes], np.full(start.shape[1], np.inf)
    eta = np.tile([0.0] * axes + [1.0] * axes + [0.0] * (axes - 1), (count, 1))

    def usual(eta: Array, index: Array, order: int = 0) -> list[Array]:
        return formula(module, "from_natural", order, *eta.T, *frame[index].T)

    def in_natural(index: Array, weight: float) -> Evaluate:
        evaluate, barrier = among(index), weight * sizes[index]

        def at(eta: Array) -> tuple[Array, Array, Array]:
            values, slopes, bends = usual(eta, index, 2)
            valid = np.isfinite(values).all(1)
            loglik, score, hessian = evaluate(
                np.where(valid[:, None], values[:, :-1], start[index])
            )
            pull, turn = np.c_[score, barrier], slopes[:, :-1]
            curvature = turn.transpose(0, 2, 1) @ hessian @ turn + np.einsum(
                "sk,skij->sij", pull, bends
            )
            value = np.where(valid, loglik + barrier * values[:, -1], np.nan)
            return value, np.einsum("sk,ski->si", pull, slopes), curvature

        return at

    def maximised(
        index: Array, start: Array, weight: float, limit: int, tolerance: float = 0
    ) -> tuple[Array, ...]:
        return newton_by_parts(
            lambda some: in_natural(index[some], weight), start, -free, free, limit, tolerance
        )

    found, none = np.full(start.shape, np.nan), np.zeros(count, dtype=bool)
    open_, before = np.flatnonzero(np.isfinite(start).all(1)), np.full(count, np.nan)
    for weight in 10.0 ** -np.arange(2, 13):
        if not len(open_):
            break
        eta[open_], _, _, status = maximised(open_, eta[open_], weight, 40, 1e-4 * weight)
        open_ = open_[status == Status.CONVERGED]
        if not len(open_):
            break
        _, gradient, curvature = in_natural(open_, 0.0)(eta[open_])
        step = -(np.linalg.pinv(np.nan_to_num(curvature)) @ gradient[..., None])[..., 0]
        level, ahead = usual(eta[open_], open_)[0][:, -1], eta[open_] + step
        inside, halfway_inside = (
            np.isfinite(usual(point, open_)[0]).all(1) for point in (ahead, ahead - step / 2)
        )
        near = abs((gradient * step).sum(1)) < NEAR
        none[open_] = ~inside & ((before[open_] - level > np.log(6.0)) | (near & ~halfway_inside))
        before[open_] = level
        if inside.any():
            peak, _, _, status = maximised(open_[inside], ahead[inside], 0.0, 12)
            reached = open_[inside][status == Status.CONVERGED]
            found[reached] = usual(peak[status == Status.CONVERGED], reached)[0][:, :-1]
        open_ = open_[~none[open_] & np.isnan(found[open_, 0])]
    return found, none
