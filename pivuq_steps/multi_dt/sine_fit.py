"""The default estimator: fit the peak locking itself, to the means and the variances together.

A true displacement t, Gaussian with mean μ = U Δt and variance s² = R Δt², is measured as t - A sin 2πt + noise. With
the damping D = exp(-2π²s²), which the paper's cosine lacks,

    mean     = μ - A D sin 2πμ
    variance = s² + n² + (m - 4π A s²) D cos 2πμ + A² [(1 - D⁴ cos 4πμ) / 2 - D² sin² 2πμ].

n² is the variance of the noise, and m its own ripple with the sub-pixel position. U, R, A, n² and m are fitted with
the weights of the sampling uncertainties. What the model cannot explain, such as harmonics or drift between the
recordings, is estimated as further scatter of the means and of the variances.
"""

import numpy as np

from pivuq_steps.multi_dt.samples import ILL_CONDITIONED, Fit, Samples

_PRIOR = np.array([np.inf, 1e3, 0.25, 0.1, 0.01])  # how large U, R, A, n² and m may be, where the data cannot tell
_FINEST = 1e-4  # px; no mean is trusted further, and no variance beyond its square
_SCALES = (0.1, 1.0)  # starting values of R, relative to the measured stress: locking can inflate it many times
_STEPS, _ROUNDS = 12, 2


def sine_fit(samples: Samples) -> Fit:
    """The fit at every point."""
    known, dt = samples.known, samples.dt
    count = known.sum(axis=1)
    both = np.concatenate([known, samples.varied], axis=1)
    data = np.where(both, np.concatenate([samples.mean, samples.variance], axis=1), 0)
    mean, variance = np.split(data, 2, axis=1)
    # Relative to the variance, so that a recording does not gain weight by scattering little by chance.
    relative = np.nan_to_num(
        np.concatenate([samples.sigma_mean**2, samples.sigma_variance], axis=1) / np.tile(variance, 2)
    )

    def sampling(variance: np.ndarray) -> np.ndarray:
        of_mean, of_variance = np.split(relative * np.tile(variance, 2), 2, axis=1)
        return np.concatenate([of_mean + _FINEST**2, of_variance**2 + _FINEST**4], axis=1)

    speed = (mean @ dt) / np.maximum(known @ dt**2, 1e-30)
    stress = variance.sum(axis=1) / np.maximum(samples.varied @ dt**2, 1e-30)
    sine = known * np.sin(2 * np.pi * speed[:, None] * dt)
    amplitude = np.sum(sine * (speed[:, None] * dt - mean), axis=1) / (np.sum(sine**2, axis=1) + 0.1)
    # The first fit gives each variance an uncertainty of 20 %. Otherwise one that is precise, but does not fit the
    # model, could hold the fit in a wrong minimum.
    weights = both / (sampling(variance) + np.concatenate([0 * mean + 0.01**2, (0.2 * variance) ** 2], axis=1))
    starts = [np.stack([speed, scale * stress, amplitude + 0.02, 0 * speed, 0 * speed], axis=1) for scale in _SCALES]
    fits = [_minimised(start, dt, data, weights) for start in starts]
    p = np.where((fits[0][1] < fits[1][1])[:, None], fits[0][0], fits[1][0])

    for _ in range(_ROUNDS):
        model, jacobian = _model(p, dt)
        expected = sampling(np.maximum(np.split(model, 2, axis=1)[1], variance / 2))
        leverage = weights * np.einsum(
            "pni,pij,pnj->pn", jacobian, _covariance(jacobian, weights), jacobian, optimize=True
        )
        blocks = (np.split(part, 2, axis=1) for part in (both * (data - model) ** 2, expected, both * (1 - leverage)))
        extra = [_unexplained(*block) for block in zip(*blocks, strict=True)]
        weights = both / (expected + np.repeat(np.transpose(extra), dt.size, axis=1))
        p = _minimised(p, dt, data, weights)[0]

    jacobian = _model(p, dt)[1]
    covariance = _covariance(jacobian, weights)
    # Locking skews the samples, which ties the error of each recording's variance to that of its mean.
    by_mean, by_variance = np.split((jacobian * weights[..., None]) @ covariance[..., :2], 2, axis=1)
    tie = np.nan_to_num(samples.skew) * np.sqrt(np.prod(np.split(expected, 2, axis=1), axis=0))
    tied = 2 * np.einsum("pn,pni,pni->ip", tie, by_mean, by_variance)
    sigma_speed, sigma_stress = np.sqrt(np.einsum("pii->ip", covariance)[:2] + tied)
    single = np.split(np.where(both, 1 / weights, 0), 2, axis=1)
    magnified = np.maximum(
        sigma_speed**2 / np.sum(single[0] / dt**2, axis=1), sigma_stress**2 / np.sum(single[1] / dt**4, axis=1)
    )
    # The sampling part of a variance is well known; the unexplained part rests on few recordings.
    shares = [scatter * count / total.sum(axis=1) for scatter, total in zip(extra, single, strict=True)]
    freedom_speed, freedom_stress = (np.maximum(count - 2, 1) / np.maximum(share, 0.01) ** 2 for share in shares)
    line, sigma_line = p[:, :1] * dt, sigma_speed[:, None] * dt
    ill = ~(magnified * count < ILL_CONDITIONED**2)
    return Fit(p[:, 0], sigma_speed, freedom_speed, p[:, 1], sigma_stress, freedom_stress, line, sigma_line, ill)


def _model(p: np.ndarray, dt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means followed by the variances, and their derivatives by U, R, A, n² and m."""
    speed, stress, a, noise, m = p.T[..., None]
    k = 2 * np.pi
    mu, s2 = speed * dt, stress * dt**2
    damping = np.exp(-(k**2) / 2 * s2)
    sin, cos = damping * np.sin(k * mu), damping * np.cos(k * mu)
    sin2, cos2 = 2 * damping**2 * sin * cos, damping**2 * (cos**2 - sin**2)  # of 4πμ, damped by D⁴
    ripple = (1 - cos2) / 2 - sin**2
    values = np.concatenate([mu - a * sin, s2 + noise + (m - 2 * k * a * s2) * cos + a**2 * ripple], axis=1)
    jacobian = np.zeros((len(p), 2, dt.size, 5))
    of_mean, of_variance = jacobian[:, 0], jacobian[:, 1]
    of_mean[..., 0], of_mean[..., 1], of_mean[..., 2] = dt * (1 - k * a * cos), dt**2 * k**2 / 2 * a * sin, -sin
    of_variance[..., 0] = dt * (k * (2 * k * a * s2 - m) * sin + k * a**2 * (sin2 - 2 * sin * cos))
    of_variance[..., 1] = dt**2 * (
        1 - cos * (2 * k * a + k**2 / 2 * (m - 2 * k * a * s2)) + (k * a) ** 2 * (cos2 + sin**2)
    )
    of_variance[..., 2], of_variance[..., 3], of_variance[..., 4] = 2 * a * ripple - 2 * k * s2 * cos, 1, cos
    return values, jacobian.reshape(len(p), -1, 5)


def _normal(jacobian: np.ndarray, weights: np.ndarray) -> np.ndarray:
    normal = (jacobian * weights[..., None]).swapaxes(1, 2) @ jacobian + np.diag(_PRIOR**-2.0 + 1e-30)
    return normal * (1 + 1e-12 * np.eye(5))


def _covariance(jacobian: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.linalg.inv(_normal(jacobian, weights))


def _minimised(p: np.ndarray, dt: np.ndarray, data: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Levenberg-Marquardt with R not negative, on the points that still move. Gives the parameters and cost."""

    def cost_of(p: np.ndarray, residual: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.sum(weights * residual**2, axis=1) + np.sum((p / _PRIOR) ** 2, axis=1)

    p, (model, jacobian) = p.copy(), _model(p, dt)
    residual = data - model
    cost, brake, active = cost_of(p, residual, weights), np.full(len(p), 1e-4), np.arange(len(p))
    # Only R is kept from going negative. Doing so for n² too would bias R, by an amount that its sigma cannot state.
    bounded = np.arange(5) == 1
    for _ in range(_STEPS):
        w, now = weights[active], p[active]
        descent = np.einsum("pni,pn->pi", jacobian, w * residual) - now / _PRIOR**2
        held = bounded & (now <= 0) & (descent < 0)
        normal = _normal(jacobian, w) * (1 + np.eye(5) * (brake[active, None] + 1e12 * held)[:, None])
        trial = now + np.linalg.solve(normal, descent[..., None])[..., 0]
        trial = np.where(bounded, np.maximum(trial, 0), trial)
        model, slopes = _model(trial, dt)
        gain = cost[active] - cost_of(trial, data[active] - model, w)
        better = gain > 0
        p[active[better]], cost[active[better]] = trial[better], (cost[active] - gain)[better]
        residual[better], jacobian[better] = (data[active] - model)[better], slopes[better]
        brake[active] *= np.where(better, 0.2, 20)
        moving = ~(np.abs(gain) < 0.01)
        if not moving.any():
            break
        active, residual, jacobian = active[moving], residual[moving], jacobian[moving]
    return p, cost


def _unexplained(squares: np.ndarray, expected: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """The variance to add to `expected` so that χ² exceeds its degrees of freedom by no more than chance allows."""
    allowed = np.maximum(freedom.sum(axis=1), 0.5)
    chance = np.sum(squares / expected, axis=1) < allowed + np.sqrt(2 * allowed)
    extra = np.zeros(len(squares))
    for _ in range(8):  # Newton's method on 1 / χ², which is nearly linear in the extra variance
        share = squares / (expected + extra[:, None])
        chi2, slope = share.sum(axis=1), np.sum(share / (expected + extra[:, None]), axis=1)
        extra = np.where(chance, 0, extra + (chi2 / allowed - 1) * chi2 / slope)
    return extra
