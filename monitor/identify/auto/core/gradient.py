"""The gradient of the prediction by the parameters, carried through the filter with its gain as given."""

from __future__ import annotations

from monitor.identify.auto.core import sampling as co
from monitor.identify.auto.core.filter import (
    DRIFT,
    LEVEL,
    PSI,
    QUARTER,
    SWING,
    Filter,
    Noise,
    Predictor,
    V,
    W,
)
from monitor.identify.auto.core.inputs import taps
from monitor.identify.auto.core.sampling import DELAY, LAG, PLANT, PLAY
from monitor.identify.compiled import inlined, subroutine


@inlined
def advance_gradient(p: Predictor, w: float, v: float) -> None:
    """Step the sensitivities, as the state goes from the filter's to (w, v)."""
    f: Filter = p.filter[0]
    noise: Noise = p.noise[0]
    table, sens = p.table, p.sensitivities
    latest, new, old = taps(p.ring, 0, f.position, f.whole_delay)
    for i in range(len(sens)):
        j = p.free[i]
        sw = table[PLANT, co.WW] * sens[i, W] + table[PLANT, co.WV] * sens[i, V]
        sv = table[PLANT, co.VW] * sens[i, W] + table[PLANT, co.VV] * sens[i, V]
        sl, sd = sens[i, LEVEL] + (1.0 - noise.additive) * sens[i, DRIFT], noise.pole * sens[i, DRIFT]
        if j >= PLANT:
            sl, direct = sl + p.chains[1, j - PLANT], 0.0
        elif j == PLAY:
            by_latest, by_new, by_old = taps(p.ring, 1, f.position, f.whole_delay)
            sw += table[PLANT, co.W_NEW] * by_new + table[PLANT, co.W_OLD] * by_old
            sv += table[PLANT, co.V_NEW] * by_new + table[PLANT, co.V_OLD] * by_old
            direct = table[PLANT, co.Y_NEW] * by_latest + table[PLANT, co.Y_OLD] * by_new
        elif LAG <= j <= DELAY:
            sw += table[j, co.WW] * f.w + table[j, co.WV] * f.v
            sw += table[j, co.W_NEW] * new + table[j, co.W_OLD] * old
            sv += table[j, co.VW] * f.w + table[j, co.VV] * f.v
            sv += table[j, co.V_NEW] * new + table[j, co.V_OLD] * old
            direct = table[j, co.Y_NEW] * (latest - new)
        else:
            direct = table[j, co.Y_W] * w + table[j, co.Y_V] * v
            direct += table[j, co.Y_NEW] * latest + table[j, co.Y_OLD] * new
        sens[i, W], sens[i, V], sens[i, LEVEL], sens[i, DRIFT] = sw, sv, sl, sd
        psi = table[PLANT, co.Y_W] * sw + table[PLANT, co.Y_V] * sv + sl + noise.additive * sd + direct
        if noise.notch:
            sens[i, SWING], sens[i, QUARTER] = turn(noise, sens[i, SWING], sens[i, QUARTER])
            psi += sens[i, SWING]
        sens[i, PSI] = psi


@subroutine
def turn(noise: Noise, swing: float, quarter: float) -> tuple[float, float]:
    return noise.cosine * swing + noise.sine * quarter, noise.cosine * quarter - noise.sine * swing
