"""Fixed points by Anderson's acceleration."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from neighbourhoods import threads

_MEMORY = 12
_NEAR = 1e-3
_ADRIFT = 1e-6  # A smaller change is no guide to direction.
_ROUGH_GAP = 3e-5  # Nearer than this, the error of a rough step would matter.
_ROUGH_STEPS = 60
_DOUBT = 10  # How many times too short the estimate of the distance to the answer may be.
_STALLED = 20  # Steps in which the error has not halved.
_ROUNDING = 100  # How many times its tolerance a search may stall at, and still have converged.


class Step(NamedTuple):
    """What a search learns at a point.

    Attributes
    ----------
    change
        The change to make to the point.
    residual
        What has to come within the tolerance.
    gap
        How far the point is from being fixed, in relative terms.
    known
        Whether it has come to a fixed point that was found before, so that there is no need to go on.
    """

    change: np.ndarray
    residual: float
    gap: float
    known: bool = False


class Solution(NamedTuple):
    converged: bool
    iterations: int
    residual: float


def solve(
    step: Callable[[np.ndarray, bool], Step], point: np.ndarray, tolerance: float, limit: int, plain: int = 3
) -> Solution:
    """Follow `step` from a point until the error is small. Its second argument says whether it may be rough.

    If plain steps contract at a rate r, the answer is gap / (1 − r) away, which near a tipping point is far more than
    the gap. The most that acceleration has lately stretched a step estimates 1 / (1 − r). Both that distance and the
    residual have to come within the tolerance.

    Acceleration is drawn to unstable fixed points too, so it waits for `plain` steps or until one is near.
    Close to a tipping point it can stall just short of the tolerance, which counts as converging.
    The last call of `step` is at the answer, and is not rough unless that was known.
    """
    history = _History(len(point))
    least = np.inf
    errors = []
    stretches = [0.0]
    rough = False
    for iteration in range(1, limit + 1):
        threads.stop_if_abandoned()
        change, residual, gap, known = step(point, rough)
        errors.append(error := max(residual, _DOUBT * gap * max(stretches[-_MEMORY:])))
        stalled = iteration > _STALLED and errors[-_STALLED] / 2 < error <= _ROUNDING * tolerance
        converged = known or (not rough and (error <= tolerance or stalled))
        if converged or not np.isfinite(residual):
            break
        rough = (rough or iteration == 1) and gap > _ROUGH_GAP and iteration < min(_ROUGH_STEPS, limit - 1)
        size = np.square(change).sum()
        if size > 100 * least or (iteration <= plain and gap > _NEAR):
            history.forget()
            least = size
        least = min(least, size)
        onward = history.accelerated(point + change, change)
        stretches.append(np.abs(onward - point).max() / (np.abs(change).max() + 1e-300))
        point = onward
    return Solution(bool(converged), iteration, float(residual))


class _History:
    """The differences between the latest steps. Sums are by einsum, which unlike BLAS adds in one order."""

    def __init__(self, size: int) -> None:
        self._slopes = np.empty((_MEMORY, size))
        self._strides = np.empty((_MEMORY, size))
        self._gram = np.empty((_MEMORY, _MEMORY))
        self.forget()

    def forget(self) -> None:
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        self._count = 0

    def accelerated(self, image: np.ndarray, change: np.ndarray) -> np.ndarray:
        """The next point, given the latest `change` and the `image` that it leads to."""
        last = self._last
        self._last = (image, change)
        if last is None:
            return image
        place = self._count % _MEMORY
        self._count += 1
        kept = min(self._count, _MEMORY)
        slopes = self._slopes[:kept]
        gram = self._gram[:kept, :kept]
        self._strides[place] = image - last[0]
        slopes[place] = change - last[1]
        gram[place] = np.einsum("ix,x->i", slopes, slopes[place])
        gram[:, place] = gram[place]
        scale = np.sqrt(np.diag(gram)) + 1e-300
        right = np.einsum("ix,x->i", slopes, change) / scale
        weights = np.linalg.solve(gram / scale / scale[:, None] + 1e-10 * np.eye(kept), right) / scale
        jump = np.einsum("i,ix->x", weights, self._strides[:kept])
        if np.einsum("x,x->", change - jump, change) < 0 and np.abs(change).max() > _ADRIFT:
            # Plain steps lead away from that point. It is unstable, or only nearly fixed, so go the other way.
            jump = -jump
            self.forget()
        return image - jump / max(1.0, np.abs(jump).max())
