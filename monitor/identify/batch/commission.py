"""The first fit of a phase: its order, dead time and noise, and where the recursion starts."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from monitor.base.types import Floats, State
from monitor.identify.batch import regression
from monitor.identify.batch.regression import DELAY, DRIVE, LEAD, RATE, SECOND_LAG
from monitor.identify.batch.windows import Span

_EVIDENCE = 10.0  # twice the log likelihood that one more parameter must gain
_NOISE_FLOOR = 0.005  # of the output's movement; keeps the whitening from chasing a slight misfit


@dataclass(frozen=True)
class Given:
    """What is settled before the fit. None is to be found."""

    order: int | None
    delay: float | None  # samples
    integrating: bool | None


@dataclass(frozen=True)
class _Candidate:
    theta: Floats
    noise: Floats
    free: list[int]
    cost: float


def bounds(span: Span) -> tuple[Floats, Floats]:
    """The lowest and highest parameters. A negative rate, a plant running away, is allowed."""
    return (
        np.array([-3.0 / span.longest, regression.LEAST_SECOND_LAG, -np.inf, -1.0, -np.inf]),
        np.array([regression.FASTEST, 10.0 * span.length, np.inf, float(span.reach), np.inf]),
    )


def roughness(errors: Floats, window: State) -> float:
    """The errors' variance for the size of the input's moves, since large moves leave large errors."""
    return float(errors @ errors / max(int(np.count_nonzero(errors)), 1) / window["travel"] ** 2) + 1e-12


def odd_batch_weight(rough: float, usual: float) -> float:
    """A batch that fits far worse than usual (a spike, a jam, another product) counts for less."""
    return min(1.0, 3.0 * usual / rough)


class _Problem:
    """Least squares on a few windows."""

    def __init__(self, windows: list[State], span: Span, delay: float | None) -> None:
        self.windows, self.span, self.delay = windows, span, delay
        self.skip = span.reach
        self.weights = np.ones(len(windows))
        self.count = sum(int(np.isfinite(window["output"]).sum()) - 4 for window in windows)

    def errors(self, theta: Floats, noise: Floats) -> Floats:
        parts = regression.errors(theta, noise, self.windows, self.skip)
        floor = _NOISE_FLOOR * math.sqrt(self.count) * noise
        return np.concatenate([*(w * part for w, part in zip(self.weights, parts, strict=True)), floor])

    def search(self, order: int) -> _Candidate:
        """Refine the best of a grid of time scales and dead times."""
        rates = np.geomspace(0.5 / self.span.length, 1.5, 7)
        delays = np.unique(np.round(np.linspace(0, math.sqrt(self.span.reach), 8) ** 2)) - 0.1
        shapes = [0.0] if order == 1 else [0.15, 0.6, 3.0]  # second_lag times rate: 1 / (2 damping)²
        free = [RATE, *[SECOND_LAG] * (order - 1), DRIVE, *[DELAY] * (self.delay is None)]
        noise, tried = np.zeros(2), []
        for rate, shape in itertools.product(rates, shapes):
            theta = np.array([rate, shape and max(shape / rate, regression.LEAST_SECOND_LAG), 0.0, 0.0, 0.0])
            unexplained = self.errors(theta, noise)
            for delay in delays if self.delay is None else [self.delay]:
                theta[[DRIVE, DELAY]] = 1.0, delay
                response = unexplained - self.errors(theta, noise)
                theta[DRIVE] = unexplained @ response / (response @ response + 1e-12)
                cost = float(np.sum((unexplained - theta[DRIVE] * response) ** 2))
                tried.append(_Candidate(theta.copy(), noise, free, cost))
        return self.refine(min(tried, key=lambda fit: fit.cost))

    def refine(self, fit: _Candidate, cancelled: int | None = None) -> _Candidate:
        """The nearest best fit; with a zero tied to the `cancelled` pole, if one is named."""
        from scipy.optimize import least_squares

        def unpack(values: Floats) -> tuple[Floats, Floats]:
            theta = fit.theta.copy()
            theta[fit.free] = values[:-2]
            if cancelled is not None:
                theta[LEAD] = theta[DRIVE] / max(-regression.poles(theta)[cancelled].real, 1e-6)
            return theta, values[-2:].copy()

        low, high = (side[fit.free] for side in bounds(self.span))
        low, high = np.append(low, [-2, -1]), np.append(high, [2, 1])
        start = np.clip(np.append(fit.theta[fit.free], fit.noise), low, high)
        found = least_squares(
            lambda values: self.errors(*unpack(values)),
            start,
            bounds=(low, high),
            x_scale="jac",
            max_nfev=60,
        )
        return _Candidate(*unpack(found.x), fit.free, 2 * found.cost + 1e-12)

    def settle(self, fit: _Candidate) -> _Candidate:
        """Refit, now that the dead time and the odd batches are roughly known."""
        self.skip = max(math.ceil(fit.theta[DELAY]), 0)
        parts = regression.errors(fit.theta, fit.noise, self.windows, self.skip)
        rough = [roughness(part, window) for part, window in zip(parts, self.windows, strict=True)]
        usual = float(np.median(rough)) + _NOISE_FLOOR**2 / 10
        self.weights = np.sqrt([odd_batch_weight(each, usual) for each in rough])
        return self.refine(fit)

    def with_zero(self, first_order: _Candidate) -> _Candidate:
        """Refine from the first-order fit, given a slower or a faster pole and a zero that cancels it."""
        rate, _, drive, delay, _ = first_order.theta
        free, fits = [RATE, SECOND_LAG, *first_order.free[1:], LEAD], []
        for ratio in (0.3, 3.0):
            lag = ratio / max(rate, 1 / self.span.length)
            theta = np.array([rate, lag, drive, 0.0, drive * lag]) / (1 + abs(rate) * lag)
            theta[DELAY] = delay
            fits.append(self.refine(_Candidate(theta, first_order.noise, free, 0.0)))
        return min(fits, key=lambda fit: fit.cost)

    def needs_zero(self, fit: _Candidate) -> bool:
        """Whether both poles answer the input. One that a zero cancels only soaks up a wandering load."""
        tied = _Candidate(fit.theta, fit.noise, fit.free[:-1], fit.cost)
        seen = -regression.poles(fit.theta)[0].real * self.span.length > 1  # it settles within the phase
        return seen and all(self.earns(fit, self.refine(tied, pole), 2) for pole in (0, 1))

    def earns(self, richer: _Candidate, simpler: _Candidate, parameters: int = 1) -> bool:
        return self.count * math.log(simpler.cost / richer.cost) > _EVIDENCE * parameters


def commission(windows: list[State], span: Span, given: Given) -> State:
    """A phase's structure: the signals' `scales`, `theta`, which parameters are `free`, and the `noise`."""
    scales = [
        float(np.median([np.nanstd(window["output"]) for window in windows])),
        float(np.median([window["inputs"][0].std() for window in windows])),
    ]
    problem = _Problem([regression.scaled(window, scales) for window in windows], span, given.delay)
    fit = first_order = problem.settle(problem.search(1))
    if given.order != 1:
        second, zero = problem.search(2), problem.with_zero(first_order)
        if given.order == 2 or problem.earns(second, fit):
            fit = second
        if problem.earns(zero, fit, 2) and problem.needs_zero(zero):
            fit = zero
        fit = problem.settle(fit)
    if given.integrating or (given.integrating is None and abs(fit.theta[RATE]) * span.length < 0.3):
        theta = fit.theta.copy()
        theta[RATE] = 0.0
        integrator = problem.refine(_Candidate(theta, fit.noise, fit.free[1:], fit.cost))
        if given.integrating or not problem.earns(fit, integrator):
            fit = integrator
    return {"scales": scales, "theta": fit.theta, "free": fit.free, "noise": fit.noise}
