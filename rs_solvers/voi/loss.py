"""The linear loss function E[(T - z)⁺], in logarithms, for T standard normal or Student t."""

import math

from rs_solvers.base.compiled import kernel

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


@kernel(nogil=True)
def log_loss(z: float, df: float) -> float:
    """log E[(T - z)⁺] for z >= 0 and df > 1. An infinite `df` is the normal."""
    if z == math.inf:
        return -math.inf
    if df < math.inf:
        return _log_student_loss(z, df)
    log_density = -0.5 * z * z - _LOG_ROOT_2PI
    if z < 6:
        return math.log(math.exp(log_density) - 0.5 * z * math.erfc(z / math.sqrt(2)))
    # Mills' ratio is 1 / (z + tail), so the loss is φ(z) tail / (z + tail), with no cancellation.
    tail = 0.0
    for n in range(6 + int(120 / z), 0, -1):
        tail = n / (z + tail)
    return log_density + math.log(tail) - math.log(z + tail)


@kernel(nogil=True)
def _log_student_loss(z: float, df: float) -> float:
    """(df + z²) / (df - 1) g(z) - z (1 - G(z)), as in (16) of the PLUCK paper."""
    if df < 50:
        log_peak = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - 0.5 * math.log(df * math.pi)
    else:
        log_peak = -_LOG_ROOT_2PI - 1 / (4 * df) + 1 / (24 * df**3) - 1 / (20 * df**5) + 17 / (112 * df**7)
    log_stretch = math.log1p(z * z / df) if z < 1e100 else 2 * math.log(z) - math.log(df)
    log_density = log_peak - (df + 1) / 2 * log_stretch
    if z < 3 and z * z < df:
        # G(z) - 1/2 is z g(z) times a hypergeometric series of positive terms.
        total, term, n = 0.0, 1.0, 0
        while term > 1e-17 * total:
            total += term
            term *= ((df + 1) / 2 + n) / (1.5 + n) * z * z / (df + z * z)
            n += 1
        return math.log(math.exp(log_density) * ((df + z * z) / (df - 1) + z * z * total) - z / 2)
    # Gauss's continued fraction for F(1/2, 1; df/2 + 1; -df/z²), whose terms are all positive too.
    half, ratio, tail = df / 2, df / z / z, 0.0
    for n in range(12 + int(60 / z), -1, -1):
        tail = (n + 1) * (half + n + 0.5) / ((half + 2 * n + 1) * (half + 2 * n + 2)) * ratio / (1 + tail)
        tail = (n + 0.5) * (half + n) / ((half + 2 * n) * (half + 2 * n + 1)) * ratio / (1 + tail)
    return log_density + log_stretch + math.log(1 / (df - 1) + tail / (1 + tail))
