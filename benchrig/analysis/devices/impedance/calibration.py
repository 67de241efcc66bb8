"""What a bridge's own errors can do to a sweep of frequency."""

import numpy as np

from benchrig.analysis.fitting.adequacy import unexplained
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit
from benchrig.models.constants import Array, Real

#: A smooth misfit that nowhere reaches this may be a bridge's calibration, and not dispersion.
CALIBRATION = 3e-3
# A good bridge at a signal of 30 mV, after the E4980A's data sheet. Its limits serve as standard
# deviations: a fraction of the reading, ohms in series and siemens across.
_GAIN, _SHORT, _OPEN = 1.3e-3, 9e-3, 2e-9
#: The errors are greater below and above the middle of the band, in Hz.
_LOW, _HIGH, _TOP = 100.0, 1e5, 1e6
#: What a correction leaves of the fixture, in H and F.
_LEADS, _STRAY = 2e-9, 1e-14
#: The ranges change at these impedances in Ω, and each has an error of its own.
_RANGES, _RANGE_GAIN = (10.0, 100.0, 300.0, 1e3, 3e3, 1e4, 3e4, 1e5), 5e-4


def stacked_log(impedance: Real) -> Real:
    """ln|Z| then the phase: a bridge's errors are about equal in the two."""
    return np.concatenate([np.log(np.abs(impedance)), np.angle(impedance)], axis=-1)


def unstacked(y: Array) -> Real:
    magnitude, phase = y.reshape(2, -1)
    return np.exp(magnitude + 1j * phase)


def sweep_data(frequency: Array, impedance: Real) -> Data:
    return Data(
        frequency, stacked_log(impedance), uniform_noise=True, calibration=_shifts, logarithmic=True
    )


def _shifts(frequency: Array, y: Array) -> Array:
    impedance, omega = unstacked(y), 2 * np.pi * frequency
    bands = [frequency < _LOW, frequency > _TOP]
    across = np.select(
        [frequency > _TOP, frequency > _HIGH], [20.0, 10.0], 1 + np.sqrt(_LOW / frequency)
    )
    ranges = np.searchsorted(_RANGES, np.abs(impedance))
    either_part = np.array(
        [
            _GAIN * np.select(bands, [2.5, 2.0], 1.0),
            _SHORT * (1 + np.sqrt(1e3 / frequency)) / impedance,
            _OPEN * across * impedance,
            *(_RANGE_GAIN * (ranges == each) for each in np.unique(ranges)),
        ]
    )
    fixture = [1j * omega * _LEADS / impedance, 1j * omega * _STRAY * impedance]
    shifts = np.vstack([either_part, 1j * either_part, fixture])
    return np.hstack([shifts.real, shifts.imag])


def largest_misfit(fit: Fit) -> float:
    """Return the largest relative miss beyond those errors, averaged over three frequencies."""
    magnitude, phase = unexplained(fit, sweep_data(fit.x, unstacked(fit.y))).reshape(2, -1)
    return float(np.abs(np.convolve(magnitude + 1j * phase, np.ones(3) / 3, "valid")).max())
