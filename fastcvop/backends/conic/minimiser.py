"""One weighted sum, solved by an outside engine and judged here, in as many frames as it takes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .certificate import Iterate, conic_values, lower_bound, violations
from .engines import Care, Engine
from .frame import Frame
from .kinks import Kinks

FEASIBLE = 1e-8  # a row's violation, relative to the size of its terms
CONVERGED = 1e-6  # a gap, relative to the objectives' sizes, that more frames will hardly improve
_HUDDLED = 1e-3  # a point this small shows that the frame is too wide to judge it
_NEAR_KINK = (1e-5, 1e-7, 1e-9)  # relative to a variable's size; the first that does no harm
_AT_KINK = (1e-14,)  # likewise: what unscaling can have moved a vertex by
_MANY_CONES = 0.05  # of FEASIBLE, to aim at: one constraint may add up the violations of many
_STEPS_INSIDE = (1e-8, 1e-7, 1e-6, 1e-5, 1e-4)  # shares of the way to a point well inside
_NEW_FRAMES = 3
_STRICTER = 1e-2  # of the gap allowed, to ask for once the first attempt has missed it
_ALIKE = 0.1  # a new frame that shrinks the objective less than this has changed little


class Answer(NamedTuple):
    """A feasible point if one was found, and a lower bound if one was."""

    x: Array | None
    y: Array | None
    bound: float  # −inf without one
    gap: float  # inf without both
    is_accurate: bool  # the gap is within what was allowed
    has_converged: bool
    frame: Frame  # in which the iterate is given
    iterate: Iterate | None
    state: Array | None = None  # from which the kernel can start a neighbour


class Minimiser:
    def __init__(
        self,
        frame: Frame,
        dual: Array,
        engine: Engine,
        must_stop: Callable[[], bool],
        feasible: float = FEASIBLE,
    ) -> None:
        """`dual`, (J, q), gives the form's objectives from the q that it reads."""
        self.frame, self.engine, self._dual = frame, engine, dual
        self.spare: Frame | None = None  # an earlier frame of the same form
        self._must_stop, self._feasible = must_stop, feasible

    @cached_property
    def kinks(self) -> Kinks:
        return Kinks.of(self.frame.form)

    def on(self, frame: Frame, dual: Array | None = None) -> Minimiser:
        """Return a minimiser like this one for another form."""
        dual = self._dual if dual is None else dual
        return Minimiser(frame, dual, self.engine, self._must_stop, self._feasible)

    def minimise(self, mix: Array, allowed: float = 0.0) -> Answer:
        """Return the best that any frame gives, stopping at a gap of `allowed`."""
        best, earlier_size, first = None, np.inf, self._first_frame(mix, allowed)
        for answer in self._attempts(first, mix, allowed):
            best = answer if best is None else better(best, answer)
            size = float(mix @ answer.frame.nominal)
            is_good = answer.is_accurate or (answer.has_converged and size > _ALIKE * earlier_size)
            if self._must_stop() or (
                is_good and not (answer.frame is first and _is_huddled(answer))
            ):
                break
            earlier_size = size
        assert best is not None
        return best

    def _first_frame(self, mix: Array, allowed: float) -> Frame:
        """A frame that suits a far end is too wide for the rest of the frontier."""
        frames = (self.frame, self.spare or self.frame)
        is_too_wide = 0 < allowed < FEASIBLE * (mix @ self.frame.nominal)
        return min(frames, key=lambda frame: mix @ frame.nominal) if is_too_wide else self.frame

    def _attempts(self, first: Frame, mix: Array, allowed: float) -> Iterator[Answer]:
        def attempt(frame: Frame, care: Care = Care.AGAIN) -> Answer:
            iterate = self.engine.attempt(frame, mix, _STRICTER * allowed, care)
            return self.judged(frame, mix, allowed, iterate)

        yield (answer := self.judged(first, mix, allowed, self.engine.attempt(first, mix, allowed)))
        for _ in range(_NEW_FRAMES):
            if answer.iterate is None:
                break
            yield (answer := attempt(answer.frame.around(answer.iterate.point)))
        yield attempt(first, Care.CAUTIOUS)
        yield attempt(Frame.plain(first.form), Care.CAUTIOUS)

    def judged(
        self,
        frame: Frame,
        mix: Array,
        allowed: float,
        iterate: Iterate | None,
        is_vertex: bool = False,
    ) -> Answer:
        """A vertex is on its kinks already, so a small entry of it is no noise to snap away."""
        if iterate is None or not all(np.isfinite(part).all() for part in iterate):
            return Answer(None, None, -np.inf, np.inf, False, False, frame, None)
        used = mix > 0
        floor = float(mix[used] @ frame.form.floors[used])
        with np.errstate(all="ignore"):
            bound = max(lower_bound(frame, mix, iterate), floor)
            size = mix @ (
                frame.nominal + np.abs(conic_values(frame.scaled, iterate.point) - frame.form.d)
            )
            goal = allowed or CONVERGED * size
            best = Answer(None, None, bound, np.inf, False, False, frame, iterate)
            for point in self._candidates(frame, iterate, is_vertex):
                (x,), (y,) = self.values(frame, point[None])
                gap = self.mixed(mix, y) - bound
                if gap < best.gap:
                    verdicts = gap <= goal, gap <= max(goal, CONVERGED * size)
                    best = Answer(x, y, bound, gap, *verdicts, frame, iterate)
                if best.is_accurate:
                    break
        return best

    def _candidates(self, frame: Frame, iterate: Iterate, is_vertex: bool) -> Iterator[Array]:
        """Yield feasible points in the user's units: on the kinks nearby, then as found."""
        point = self._made_feasible(frame, iterate.point)
        if point is None:
            return
        kinks, found = self.kinks, point * frame.sizes
        for radius in (_AT_KINK if is_vertex else _NEAR_KINK) if len(kinks.columns) else ():
            moved = kinks.snapped(found, radius * frame.sizes)
            broken = violations(frame, moved / frame.sizes)[kinks.is_constraint]
            if broken.max(initial=0.0) <= self._feasible:
                yield moved
        yield found

    def _made_feasible(self, frame: Frame, point: Array) -> Array | None:
        """Solvers stall a little outside curved cones; a step towards the inside mends that."""
        broken = violations(frame, point)
        worst = broken.max(initial=0.0)
        wanted = _MANY_CONES * self._feasible
        if wanted < worst <= _STEPS_INSIDE[-1] and self._inside is not None:
            # Linear rows may have no inside, and must not hold the curved ones back.
            goals = np.clip(2 * broken, wanted, self._feasible)
            goals[frame.form.cones.linear_rows :] = wanted
            for share in _STEPS_INSIDE:
                mixed = point + share * (self._inside / frame.sizes - point)
                if (violations(frame, mixed) <= goals).all():
                    return mixed
        return point if worst <= self._feasible else None

    @cached_property
    def _inside(self) -> Array | None:
        """With no objective, an interior-point method ends deep inside the constraints."""
        iterate = self.engine.attempt(self.frame, np.zeros(len(self._dual)), 0.0)
        return None if iterate is None else iterate.point * self.frame.sizes

    def values(self, frame: Frame, points: Array) -> tuple[Array, Array]:
        """Return x and y at rows of the user's ξ."""
        if not len(points):
            return np.empty((0, 0)), np.empty((0, 0))
        x, y = frame.form.read(points)
        for i in np.flatnonzero(np.isnan(y).any(axis=1)):
            stated = np.linalg.pinv(self._dual) @ conic_values(frame.form, points[i])
            y[i] = np.where(np.isnan(y[i]), stated, y[i])
        return x, y

    def mixed(self, mix: Array, y: Array) -> float:
        """Return a mix of the objectives, in which one without weight may be infinite."""
        normal = mix @ self._dual
        return float(normal @ np.where(normal != 0, y, 0.0))


def better(earlier: Answer, later: Answer) -> Answer:
    """Prefer the last accurate answer, a refuting one, the smaller gap, any point, any bound."""
    if later.is_accurate or earlier.is_accurate:
        return later if later.is_accurate else earlier
    for one, other in ((later, earlier), (earlier, later)):
        if one.gap < np.inf and one.bound + one.gap < other.bound:
            return one
    first, second = ((a.gap, a.x is None, a.bound == -np.inf) for a in (earlier, later))
    return later if second < first else earlier


def _is_huddled(answer: Answer) -> bool:
    return answer.iterate is not None and np.abs(answer.iterate.point).max() < _HUDDLED
