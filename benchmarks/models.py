"""CVXPY models of the size that people bring, on simulated data."""

from __future__ import annotations

from collections.abc import Callable

import cvxpy as cp
import numpy as np
from scipy import sparse

from .baseline import Model


def _random() -> np.random.Generator:
    return np.random.default_rng(7)


def downside_portfolio() -> Model:
    """The mean loss below zero against the return, for 80 assets over 1,500 days."""
    random = _random()
    common = random.normal(0, 0.007, (1500, 4)) @ random.uniform(0, 1, (4, 80))
    returns = common + random.normal(random.uniform(0, 1e-3, 80), 0.012, (1500, 80))
    w = cp.Variable(80)
    return [cp.sum(cp.neg(returns @ w)) / 1500, -returns.mean(axis=0) @ w], [w >= 0, cp.sum(w) == 1]


def dispatch() -> Model:
    """Cost against emissions of 12 plants with ramp limits, over 336 hours."""
    random, hours = _random(), np.arange(336)
    demand = 1500 + 400 * np.sin(hours * np.pi / 12) + random.normal(0, 25, 336)
    price, dirt = random.uniform(15, 70, 12), random.uniform(0.05, 1, 12)
    power = cp.Variable((12, 336))
    goals = [cp.sum(price @ power) + 0.02 * cp.sum_squares(power), cp.sum(dirt @ power)]
    ramps = cp.abs(cp.diff(power, axis=1)) <= 40
    return goals, [cp.sum(power, axis=0) == demand, power >= 0, power <= 260, ramps]


def denoising() -> Model:
    """The misfit against the total variation of a signal with jumps, of 5,000 samples."""
    random, x = _random(), cp.Variable(5000)
    signal = random.normal(size=25).repeat(200) + random.normal(0, 0.4, 5000)
    return [cp.sum_squares(x - signal), cp.norm1(cp.diff(x))], []


def tracking() -> Model:
    """Error, effort and wear in steering 6 states along a path, over 150 steps."""
    random = _random()
    A, B = 0.97 * np.linalg.qr(random.normal(size=(6, 6)))[0], random.normal(size=(6, 2))
    path = np.sin(np.outer(np.arange(1, 7), np.linspace(0, 3, 151)))
    x, u = cp.Variable((6, 151)), cp.Variable((2, 150))
    goals = [cp.sum_squares(x - path), cp.sum_squares(u), cp.sum(cp.abs(cp.diff(u, axis=1)))]
    return goals, [x[:, 1:] == A @ x[:, :-1] + B @ u, x[:, 0] == 0, cp.abs(u) <= 1]


def regression_data() -> tuple[np.ndarray, np.ndarray]:
    random = _random()
    X = random.normal(size=(150, 800))
    return X, X[:, :12] @ random.uniform(1, 2, 12) + random.normal(size=150)


def lasso() -> Model:
    """The fit against the 1-norm, for 150 samples of 800 features."""
    (X, y), beta = regression_data(), cp.Variable(800)
    return [cp.sum_squares(X @ beta - y), cp.norm1(beta)], []


def matrix_completion() -> Model:
    """The misfit against the nuclear norm of a 14 × 14 matrix: a semidefinite model."""
    random, X = _random(), cp.Variable((14, 14))
    whole = random.normal(size=(14, 2)) @ random.normal(size=(2, 14))
    is_seen = random.uniform(size=(14, 14)) < 0.6
    return [cp.sum_squares(cp.multiply(is_seen, X - whole)), cp.normNuc(X)], []


def transport() -> Model:
    """The cost against the concentration of a plan from 70 sources to 70 sinks."""
    random, plan = _random(), cp.Variable((70, 70))
    sources, sinks = random.uniform(size=(2, 70, 2))
    cost = np.linalg.norm(sources[:, None] - sinks, axis=2)
    rules = [plan >= 0, cp.sum(plan, axis=0) == 1, cp.sum(plan, axis=1) == 1]
    return [cp.sum(cp.multiply(cost, plan)), cp.sum_squares(plan)], rules


def filter_design() -> Model:
    """Ripple in the pass band against leakage in the stop band, for 60 taps at 1,200 tones."""
    passed, stopped = np.linspace(0, 0.30 * np.pi, 400), np.linspace(0.33 * np.pi, np.pi, 800)
    h = cp.Variable(60)
    inside, outside = (np.cos(np.outer(band, np.arange(60))) @ h for band in (passed, stopped))
    return [cp.norm_inf(inside - 1), cp.norm_inf(outside)], [cp.abs(h) <= 1]


def inventory() -> Model:
    """Stock, backlog and changes of pace, in making 25 products on one line for 52 weeks."""
    random = _random()
    demand = random.gamma(3, 10, (25, 52)) * (1 + 0.4 * np.sin(np.arange(52) * np.pi / 26))
    made, stock = cp.Variable((25, 52)), cp.Variable((25, 53))
    goals = [cp.sum(cp.pos(stock)), cp.sum(cp.neg(stock)), cp.sum_squares(cp.diff(made, axis=1))]
    balance = stock[:, 1:] == stock[:, :-1] + made - demand
    return goals, [balance, stock[:, 0] == 0, made >= 0, cp.sum(made, axis=0) <= 900]


def facilities() -> Model:
    """The lengths of links to customers against those among 600 depots in the plane."""
    random, sites = _random(), cp.Variable((600, 2))
    places = random.uniform(0, 100, (600, 2))
    order = np.argsort(np.linalg.norm(places[:, None] - places, axis=2), axis=1)[:, 1:4]
    ends = np.column_stack([np.arange(600).repeat(3), order.ravel()]).ravel()
    links = sparse.csr_array((np.tile([1.0, -1.0], 1800), (np.arange(1800).repeat(2), ends)))
    return [cp.sum(cp.norm(part, axis=1)) for part in (sites - places, links @ sites)], []


def isotonic_quantiles() -> Model:
    """The pinball loss against the roughness of a rising curve through 3,000 observations."""
    random, curve = _random(), cp.Variable(3000)
    residual = np.sqrt(np.linspace(0, 9, 3000)) + random.gamma(2, 0.3, 3000) - curve
    loss = cp.sum(cp.maximum(0.8 * residual, -0.2 * residual))
    return [loss, cp.sum_squares(cp.diff(curve))], [cp.diff(curve) >= 0]


def tomography() -> Model:
    """A robust fit to sums along rows, columns and diagonals, against roughness, of 30² pixels."""
    random, image = _random(), cp.Variable((30, 30))
    i, j = np.indices((30, 30)).reshape(2, -1)
    rays = np.concatenate([i, 30 + j, 60 + i + j, 148 + i - j])
    scan = sparse.csr_array((np.ones(3600), (rays, np.tile(np.arange(900), 4))))
    seen = scan @ (np.hypot(i - 13, j - 17) < 9) + random.standard_t(2, scan.shape[0])
    misfit = cp.sum(cp.huber(scan @ cp.vec(image, order="C") - seen))
    roughness = sum(cp.sum_squares(cp.diff(image, axis=axis)) for axis in (0, 1))
    return [misfit, roughness], [image >= 0, image <= 1]


def landing() -> Model:
    """Fuel against the miss of a rocket that lands in 400 steps, with limited thrust and speed."""
    place, speed, thrust = cp.Variable((401, 3)), cp.Variable((401, 3)), cp.Variable((400, 3))
    rules = [
        place[0] == [900, -400, 1500],
        speed[0] == [40, 25, -60],
        speed[1:] == speed[:-1] + 0.1 * (thrust - np.tile([0, 0, 3.7], (400, 1))),
        place[1:] == place[:-1] + 0.05 * (speed[1:] + speed[:-1]),
        cp.norm(thrust, axis=1) <= 12,
        cp.norm(speed, axis=1) <= 90,
        place[:, 2] >= 0,
        place[-1, 2] == 0,
        speed[-1] == 0,
    ]
    return [0.1 * cp.sum(cp.norm(thrust, axis=1)), cp.norm(place[-1, :2])], rules


def power_control() -> Model:
    """The loss of rate against the power of 300 radio links, in logarithms; each hears 5 others."""
    random, power = _random(), cp.Variable(300)
    heard = (np.arange(300)[:, None] + random.integers(1, 12, (300, 5))) % 300
    noise = cp.hstack([power[heard] + random.normal(-4, 1, (300, 5)), np.full((300, 1), -3.0)])
    goals = [cp.sum(cp.log_sum_exp(noise, axis=1) - power), cp.sum(cp.exp(power))]
    return goals, [power >= -4, power <= 2]


def covering_ellipsoid() -> Model:
    """The volume of an ellipsoid in 6 dimensions against how far 500 points stick out of it."""
    points = _random().standard_t(4, (500, 6))
    shape, shift = cp.Variable((6, 6), PSD=True), cp.Variable((1, 6))
    reach = cp.norm(points @ shape + np.ones((500, 1)) @ shift, axis=1)
    return [-cp.log_det(shape), cp.sum(cp.pos(reach - 1))], [cp.trace(shape) <= 3]


def fleet_charging() -> Model:
    """The bill, the peak load and the wear in charging 60 vehicles over 96 quarter-hours."""
    random, rate, hours = _random(), cp.Variable((60, 96)), np.arange(96) / 4
    arrival = random.uniform(0, 10, (60, 1))
    is_parked = (hours >= arrival) & (hours <= arrival + random.uniform(8, 14, (60, 1)))
    load, price = cp.sum(rate, axis=0), 0.2 + 0.1 * np.sin(hours / 3) + random.normal(0, 0.02, 96)
    rules = [rate >= 0, rate <= 11 * is_parked, cp.sum(rate, axis=1) == random.uniform(60, 200, 60)]
    return [price @ load, cp.max(load), cp.sum_squares(rate)], rules


def shared_features() -> Model:
    """The fit of 6 related regressions against the sum of the norms of 150 features' effects."""
    random, effects = _random(), cp.Variable((150, 6))
    X = random.normal(size=(80, 150))
    Y = X[:, :8] @ random.normal(size=(8, 6)) + random.normal(size=(80, 6))
    return [cp.sum_squares(X @ effects - Y), cp.sum(cp.norm(effects, axis=1))], []


def truss() -> Model:
    """The compliance against the volume of a cantilever, with bars between 24 × 10 joints."""
    joints = np.indices((24, 10)).reshape(2, -1).T
    one, other = np.nonzero(np.triu(np.abs(joints[:, None] - joints).max(axis=2) == 1))
    lengths = np.linalg.norm(steps := joints[other] - joints[one], axis=1)
    bars, pulls = np.arange(len(one)), np.zeros((240, 2, len(one)))
    pulls[one, :, bars], pulls[other, :, bars] = steps / lengths[:, None], -steps / lengths[:, None]
    load = np.zeros(460)
    load[-1] = 1.0
    force, area, strain = (cp.Variable(len(bars)) for _ in range(3))
    stored = cp.norm(cp.vstack([2 * force, area - strain]), axis=0) <= area + strain
    balance = sparse.csr_array(pulls[10:].reshape(460, -1)) @ force == load
    return [lengths @ strain, lengths @ area], [stored, balance, area >= 0.01, area <= 1]


def routing() -> Model:
    """The tolls against the distance of a flow on 600 roads between 150 towns: a small LP."""
    random, flow, roads = _random(), cp.Variable(600), np.arange(600)
    starts = roads % 150
    ends = (starts + np.where(roads < 150, 1, random.integers(-9, 9, 600) | 1)) % 150
    places = np.append(starts, ends), np.tile(roads, 2)
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], 600), places))
    supply, (tolls, lengths) = random.normal(size=150), random.uniform(0.1, 2, (2, 600))
    rules = [incidence @ flow == supply - supply.mean(), flow >= 0, flow[150:] <= 2]
    return [tolls @ flow, lengths @ flow], rules


def _by_name(*builders: Callable[[], Model]) -> dict[str, Callable[[], Model]]:
    return {build.__name__.replace("_", " "): build for build in builders}


WORKING = _by_name(downside_portfolio, dispatch, denoising, tracking, lasso, matrix_completion)
WORKING |= _by_name(transport, filter_design, inventory, facilities, isotonic_quantiles)
WORKING |= _by_name(landing, power_control, tomography, covering_ellipsoid, fleet_charging)
WORKING |= _by_name(shared_features, truss, routing)
