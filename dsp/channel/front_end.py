"""What real transmitters and receivers do to a signal. None of these has a memory."""

import cmath
import math

import numpy as np

from dsp.arrays import Samples, as_samples

_RAPP_SMOOTHNESS = 2


def imbalanced(samples: Samples, gain_db: float, quadrature_deg: float) -> Samples:
    """gI exp(-j q / 2) Re(x) + j gQ exp(j q / 2) Im(x). gI / gQ is the gain; the power is kept."""
    ratio, half = 10 ** (gain_db / 20), math.radians(quadrature_deg) / 2
    q_gain = math.sqrt(2 / (1 + ratio**2))
    i_axis, q_axis = cmath.rect(ratio * q_gain, -half), 1j * cmath.rect(q_gain, half)
    return as_samples(samples.real * i_axis + samples.imag * q_axis)


def compressed(samples: Samples, back_off_db: float) -> Samples:
    """Rapp's solid-state amplifier, x / (1 + |x / s|^4)^(1/4), with s^2 the back-off above 1."""
    drive = np.square(np.abs(samples)) * 10 ** (-back_off_db / 10)
    return as_samples(samples / (1 + drive**_RAPP_SMOOTHNESS) ** (0.5 / _RAPP_SMOOTHNESS))


def digitised(samples: Samples, bits: int) -> Samples:
    """I and Q clipped at ±1 and rounded to the middles of 2^bits equal steps."""
    steps = 2 ** (bits - 1)
    levels = np.clip(np.floor(as_samples(samples).view(np.float32) * steps), -steps, steps - 1)
    return ((levels + 0.5) / steps).view(np.complex64)
