"""The refractive index of moist air by Ciddor's (1996) equation, at 450 ppm of carbon dioxide."""

import numpy as np

UNCERTAINTY = 1e-8
"""Of the equation itself (Moumen et al. 2022, section 3)."""


def refractive_index(
    temperature: np.ndarray, pressure: np.ndarray, humidity: np.ndarray, wavelength: np.ndarray
) -> np.ndarray:
    """From K, Pa, a relative humidity from 0 to 1, and m. Each part's refractivity scales with its molar density."""
    k2 = (1e-6 / wavelength) ** 2
    dry = 1e-8 * (5792105 / (238.0185 - k2) + 167917 / (57.362 - k2))  # at 15 °C and 101 325 Pa
    vapour = 1.022e-8 * np.polyval([0.004028, -0.032380, 2.6422, 295.235], k2)  # at 20 °C and 1333 Pa
    saturation = np.exp(np.polyval([1.2378847e-5, -1.9121316e-2, 33.93711047], temperature) - 6.3431645e3 / temperature)
    enhancement = 1.00062 + 3.14e-8 * pressure + 5.6e-7 * (temperature - 273.15) ** 2
    water = enhancement * humidity * saturation / pressure
    parts = dry * (1 - water) / _molar_density(288.15, 101325, 0) + vapour * water / _molar_density(293.15, 1333, 1)
    return 1 + parts * _molar_density(temperature, pressure, water)


def _molar_density(
    temperature: np.ndarray | float, pressure: np.ndarray | float, water: np.ndarray | float
) -> np.ndarray:
    """Times the gas constant, for a mole fraction `water` of vapour."""
    celsius, ideal = temperature - 273.15, pressure / temperature
    second = np.polyval([1.1043e-10, -2.9331e-8, 1.58123e-6], celsius)
    second += (5.707e-6 - 2.051e-8 * celsius) * water + (1.9898e-4 - 2.376e-6 * celsius) * water**2
    return ideal / (1 - ideal * second + ideal**2 * (1.83e-11 - 0.765e-8 * water**2))
