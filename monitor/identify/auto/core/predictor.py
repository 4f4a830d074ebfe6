"""The Kalman predictor of the output.

The output is the plant's response, plus a wandering level, a coloured disturbance and sensor noise. A
Kalman filter on those four states (w, v, level, drift) predicts it one sample ahead: with a level alone it
settles to the familiar prefilter Δ/(1 + c q⁻¹). Unlike a fixed filter it also knows what a missing sample
costs, that the state is unknown after a gap, and that a move may have come at any moment between two
samples. Where a disturbance cycles, a resonator then predicts the errors that are left, which makes a notch.
"""

from __future__ import annotations

import numpy as np

from monitor.base.types import Floats
from monitor.identify.auto.core import sampling as co
from monitor.identify.auto.core.filter import (
    DRIFT,
    ERROR,
    LEVEL,
    PSI,
    REGRESSORS,
    RESPONSE,
    RING,
    SENSITIVITIES,
    SWING,
    TERMS,
    VARIANCE,
    Filter,
    Noise,
    Predictor,
    V,
    W,
    longest_bridge,
)
from monitor.identify.auto.core.gradient import advance_gradient, turn
from monitor.identify.auto.core.inputs import advance_stem, disturb, taps
from monitor.identify.auto.core.relay import retime, time_switch
from monitor.identify.auto.core.sampling import A2, DELAY, DIRECT, GAIN, LAG, PLANT, PLAY, Structure
from monitor.identify.auto.core.series import INPUT, OUTPUT, RECORDED, SETPOINT, Series
from monitor.identify.compiled import inlined, subroutine

OUTLIER = 3.5**2  # a squared error, in variances, that chance gives once in 2,000 samples; it loses weight
_LEVEL_JUMP = 3  # outliers running, which are a jump of the level and no longer a spike
_MODEL_ERROR = 0.002**2  # no model follows a move to better than 0.2% of its size
_QUICK_SPAN = 4.0  # samples; a quicker plant shows it when a move slips into a neighbouring sample
_UNKNOWN_LOAD = 10.0**2  # variance of an integrator's load as a run starts, in variances of the input
_STEM_ERROR = 0.1  # of the play: the standard deviation that slips of a third of it give


@inlined
def _restart(p: Predictor, signals: Floats, k: int) -> None:
    """Begin a run, supposing the plant at rest at its first input."""
    f: Filter = p.filter[0]
    structure: Structure = p.structure[0]
    noise: Noise = p.noise[0]
    level = f.stem = f.tight_stem = f.loose_stem = f.smooth = signals[INPUT, k]
    for i in range(RING):
        p.ring[0, i], p.ring[1, i], p.ring[2, i] = level, 0.0, 0.0
    for i in range(p.chains.shape[1]):
        p.chains[0, i] = signals[INPUT + 1 + i // TERMS, k]
    for i in range(len(p.sensitivities)):
        for state in range(SENSITIVITIES):
            p.sensitivities[i, state] = 0.0
    f.w, f.v = (0.0, level) if structure.integrating else (level, 0.0)
    f.pww = f.pwv = f.pwl = f.pwd = f.pvv = f.pvl = f.pvd = f.pll = f.pld = 0.0
    f.level = f.drift = f.swing = f.quarter = 0.0
    f.pdd = f.scale * noise.colour / max(1.0 - noise.pole**2, 1e-6)
    if structure.integrating:
        f.drift, p.sensitivities[GAIN, DRIFT] = -p.theta[GAIN] * level, -level
        f.pdd = 0.0 if structure.at_rest else _UNKNOWN_LOAD * p.theta[GAIN] ** 2
    f.blind = 0.0 if structure.at_rest else structure.unseen + 1.0
    f.level_unknown, f.outliers, f.deviation = True, 0, np.nan


@inlined
def _advance_covariance(p: Predictor, latest: float, new: float, old: float) -> float:
    """Step the states' covariance. Returns the variance that the model's own errors add to the output."""
    f: Filter = p.filter[0]
    structure: Structure = p.structure[0]
    noise: Noise = p.noise[0]
    table, theta, jitter = p.table, p.theta, structure.jitter * (1.0 - f.timed)
    ww, wv, vw, vv = table[PLANT, co.WW], table[PLANT, co.WV], table[PLANT, co.VW], table[PLANT, co.VV]
    y_new, y_old, pole, ramp = (
        table[PLANT, co.Y_NEW],
        table[PLANT, co.Y_OLD],
        noise.pole,
        1.0 - noise.additive,
    )
    # A move's unknown timing shifts the state as a change of the dead time would.
    early_w, early_v = table[DELAY, co.W_NEW] * (new - old), table[DELAY, co.V_NEW] * (new - old)
    a, b = ww * f.pww + wv * f.pwv, ww * f.pwv + wv * f.pvv
    c, d = vw * f.pww + vv * f.pwv, vw * f.pwv + vv * f.pvv
    f.pww = a * ww + b * wv + (jitter * early_w * early_w + 1e-20)
    f.pwv = a * vw + b * vv + jitter * early_w * early_v
    f.pvv = c * vw + d * vv + jitter * early_v * early_v
    wl, vl = f.pwl + ramp * f.pwd, f.pvl + ramp * f.pvd
    f.pwl, f.pvl = ww * wl + wv * vl, vw * wl + vv * vl
    f.pwd, f.pvd = pole * (ww * f.pwd + wv * f.pvd), pole * (vw * f.pwd + vv * f.pvd)
    ld = f.pld + ramp * f.pdd
    f.pll += ramp * (f.pld + ld) + (f.scale * noise.wander + structure.slip * (y_new * (latest - new)) ** 2)
    f.pld, f.pdd = pole * ld, pole * pole * f.pdd + f.scale * noise.colour
    if structure.span < _QUICK_SPAN and structure.order and not structure.integrating:
        fraction, reached = theta[DELAY] - f.whole_delay, table[PLANT, co.W_NEW] + table[PLANT, co.W_OLD]
        older = p.ring[0, (f.position - f.whole_delay - 3) & (RING - 1)]
        slipped = latest - new if fraction < 0.5 else old - older
        f.pww += 4.0 * jitter * abs(fraction - 0.5) * (reached * slipped) ** 2

    # A valve that sticks slips ahead in jumps, so its stem is only roughly where the play would put it.
    slack = (_STEM_ERROR * theta[PLAY]) ** 2
    if new != old:
        to_w = table[PLANT, co.W_NEW] + table[PLANT, co.W_OLD]
        to_v = table[PLANT, co.V_NEW] + table[PLANT, co.V_OLD]
        f.pww, f.pwv, f.pvv = (
            f.pww + slack * to_w * to_w,
            f.pwv + slack * to_w * to_v,
            f.pvv + slack * to_v * to_v,
        )

    rate, transient = 1.0 / (1.0 + structure.span), latest - f.smooth
    f.smooth += rate * transient
    doubt = _MODEL_ERROR * (theta[GAIN] * transient) ** 2 + slack * (y_new + y_old) ** 2
    if f.blind > 0.0:
        share = 1.0 if f.blind > structure.unseen else rate
        f.blind -= 1.0
        f.pww, f.pvv = f.pww + share, f.pvv + share / max(theta[LAG] ** 2, max(theta[A2], 1.0))
        doubt += y_old * y_old + (y_new * y_new if f.blind > 0.0 else 0.0)
    if jitter:
        doubt += y_new * y_old * (latest - new) ** 2  # a move shows in this sample or the next
    return float(doubt)


@inlined
def _predict(
    p: Predictor, signals: Floats, k: int, bridging: bool, gradient: bool
) -> tuple[float, float, float]:
    """Step one sample, to column k or, if `bridging` a gap, with the input held.

    Returns the prediction, the change of the plant's own response, and the model's doubt.
    """
    f: Filter = p.filter[0]
    noise: Noise = p.noise[0]
    table = p.table
    advance_stem(p, np.nan if bridging else signals[INPUT, k])
    latest, new, old = taps(p.ring, 0, f.position, f.whole_delay)
    w = table[PLANT, co.WW] * f.w + table[PLANT, co.WV] * f.v
    w += table[PLANT, co.W_NEW] * new + table[PLANT, co.W_OLD] * old
    v = table[PLANT, co.VW] * f.w + table[PLANT, co.VV] * f.v
    v += table[PLANT, co.V_NEW] * new + table[PLANT, co.V_OLD] * old
    if p.structure[0].switched and p.structure[0].jitter and p.structure[0].order:
        time_switch(p, np.nan if bridging else signals[OUTPUT, k], signals[SETPOINT, k])
        early_w, early_v = retime(p)
        w, v = w + early_w, v + early_v
    yw, yv = table[PLANT, co.Y_W], table[PLANT, co.Y_V]
    y_new, y_old = table[PLANT, co.Y_NEW], table[PLANT, co.Y_OLD]
    added = disturb(p, signals, k)
    response = yw * (w - f.w) + yv * (v - f.v) + y_new * (latest - new) + y_old * (new - old) + added
    if gradient:
        advance_gradient(p, w, v)
    f.w, f.v = w, v
    f.level, f.drift = f.level + ((1.0 - noise.additive) * f.drift + added), noise.pole * f.drift
    if noise.notch:
        f.swing, f.quarter = turn(noise, f.swing, f.quarter)
    prediction = (
        yw * w + yv * v + (y_new * latest + y_old * new + noise.additive * f.drift + f.level + f.swing)
    )
    return prediction, response, _advance_covariance(p, latest, new, old)


@inlined
def _correct(p: Predictor, error: float, doubt: float, gradient: bool) -> float:
    """Take in a measurement. Returns the error's variance, or inf if the level was unknown.

    A spike is all but ignored. After a run of outliers the level starts afresh.
    """
    f: Filter = p.filter[0]
    noise: Noise = p.noise[0]
    sens, count = p.sensitivities, len(p.sensitivities) if gradient else 0
    yw, yv = p.table[PLANT, co.Y_W], p.table[PLANT, co.Y_V]
    mw = yw * f.pww + yv * f.pwv + (f.pwl + noise.additive * f.pwd)
    mv = yw * f.pwv + yv * f.pvv + (f.pvl + noise.additive * f.pvd)
    ml = yw * f.pwl + yv * f.pvl + (f.pll + noise.additive * f.pld)
    md = yw * f.pwd + yv * f.pvd + (f.pld + noise.additive * f.pdd)
    variance = max(yw * mw + yv * mv + (ml + noise.additive * md), 0.0) + (f.scale * noise.white + doubt)
    outlying = error * error > OUTLIER * variance
    f.outliers = f.outliers + 1 if outlying else 0
    if f.level_unknown or f.outliers >= _LEVEL_JUMP:
        unknown, f.level_unknown, f.level = f.level_unknown, False, f.level + error
        f.pwl, f.pvl, f.pld, f.pll = f.pwl - mw, f.pvl - mv, f.pld - md, f.pll - 2.0 * ml + variance
        for i in range(count):
            sens[i, LEVEL] -= sens[i, PSI]
        return np.inf if unknown else float(variance)
    weight = OUTLIER / (error * error) if outlying else 1.0 / variance
    if noise.notch:  # the resonator takes a share of the error; the Kalman filter sees it without the swing
        share = noise.notch * weight * variance
        error, f.swing = error + f.swing, f.swing + share * error
        for i in range(count):
            psi = sens[i, PSI]
            sens[i, PSI], sens[i, SWING] = psi - sens[i, SWING], sens[i, SWING] - share * psi
    kw, kv, kl, kd = mw * weight, mv * weight, ml * weight, md * weight
    f.w, f.v = f.w + kw * error, f.v + kv * error
    f.level, f.drift = f.level + kl * error, f.drift + kd * error
    f.pww, f.pwv, f.pwl, f.pwd = f.pww - kw * mw, f.pwv - kw * mv, f.pwl - kw * ml, f.pwd - kw * md
    f.pvv, f.pvl, f.pvd = f.pvv - kv * mv, f.pvl - kv * ml, f.pvd - kv * md
    f.pll, f.pld, f.pdd = f.pll - kl * ml, f.pld - kl * md, f.pdd - kd * md
    for i in range(count):
        psi = along = sens[i, PSI]
        if p.free[i] == GAIN or p.free[i] == DIRECT:  # what a correction adds to w says nothing of the gain
            along += error * yw / (yw * yw + 1e-20) * p.table[p.free[i], co.Y_W]
        sens[i, W], sens[i, V] = sens[i, W] - kw * along, sens[i, V] - kv * along
        sens[i, LEVEL], sens[i, DRIFT] = sens[i, LEVEL] - kl * psi, sens[i, DRIFT] - kd * psi
    return float(variance)


@subroutine
def run(p: Predictor, series: Series, begin: int, end: int, out: Floats, gradient: bool) -> None:
    """Filter the samples from `begin` to `end`. `out` gets a column for each, from its first.

    A sample with no prediction has an error of zero and an infinite variance. One with no input is skipped.
    """
    f: Filter = p.filter[0]
    at, signals = series.at, series.signals
    bridge = longest_bridge(p.structure[0])
    for k in range(begin, end):
        column = k - begin
        out[ERROR, column], out[VARIANCE, column], out[RESPONSE, column] = 0.0, np.inf, 0.0
        prediction, doubt = np.nan, 0.0
        if not np.isnan(signals[INPUT, k]):
            if at[k] - f.position > bridge:
                _restart(p, signals, k)
                f.position = at[k] - 1
            while f.position < at[k]:
                prediction, response, doubt = _predict(p, signals, k, f.position + 1 < at[k], gradient)
                out[RESPONSE, column] += response
        for i in range(len(p.free) if gradient else 0):
            out[REGRESSORS + i, column] = p.sensitivities[i, PSI]
        f.output, error = signals[OUTPUT, k], signals[OUTPUT, k] - prediction
        if signals[RECORDED, k] and not np.isnan(error):
            out[VARIANCE, column] = variance = _correct(p, error, doubt, gradient)
            out[ERROR, column] = error if variance < np.inf else 0.0
