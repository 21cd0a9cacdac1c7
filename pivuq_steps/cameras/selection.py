"""The choice of a camera's model by the marks that a fit has not seen, and the rejection of marks that fit no model."""

from dataclasses import replace

import numpy as np

from pivuq_steps.cameras.adjustment import Adjustment, Sightings
from pivuq_steps.cameras.models import Pinhole, Polynomial
from pivuq_steps.cameras.poses import first_guess, spans_depth
from pivuq_steps.errors import InputError

# A mark is rejected beyond this many medians of the left-out distances. That is 5.3 sigma of Gaussian scatter: a choice
# that keeps the poorer marks of a blurred corner.
_OUTLYING = 4.5
_HARMLESS = 0.15  # px; a mark that misses by less is kept, however good the others are
_HIGHEST_DEGREE = 6


def best_adjustment(
    seen: Sightings, kind: str, behind: bool, pixel: float
) -> tuple[Adjustment, np.ndarray, dict[str, float]]:
    """The chosen fit, which marks it uses, and each model's left-out rms in px. A pixel is `pixel` long."""
    matrix, poses = first_guess(seen, behind)
    model = Pinhole(depth=len(poses) > 0 or spans_depth(seen.points))
    start = Adjustment(model, np.concatenate([model.parameters(matrix, {}), [0], poses.ravel()]), seen, 0.3 * pixel)
    used = np.ones(len(seen.pose), bool)
    plain = start.solved()
    # Gross outliers go first, so that they do not choose the model. Marks that only a better model fits come back.
    plain, used = _without_outliers(plain, seen, used, pixel)
    for _ in range(3):
        fits = _candidates(replace(plain, seen=seen.only(used)), kind, pixel)
        best, kept = _without_outliers(_simplest_of_the_best(fits, pixel), seen, used, pixel)
        settled = (kept != used).mean() < 0.01
        used = kept
        if settled:
            break
    scores = {str(fit.model): _rms(fit.left_out) / pixel for fit in [*fits, best]}
    return best, used, scores


def _rms(residuals: np.ndarray) -> float:
    return float(np.sqrt((residuals**2).sum(0).mean()))


def _refined(fit: Adjustment, pixel: float) -> Adjustment:
    """Solved with the noise that its own residuals show."""
    return replace(fit, noise=max(_rms(fit.residuals) / np.sqrt(2), 1e-3 * pixel)).solved()


def _without_outliers(
    fit: Adjustment, seen: Sightings, used: np.ndarray, pixel: float
) -> tuple[Adjustment, np.ndarray]:
    for _ in range(5):
        distance = np.hypot(*replace(fit, seen=seen).residuals)
        left_out = np.hypot(*fit.left_out)
        limit = max(_OUTLYING * np.median(left_out), _HARMLESS * pixel)
        # Between the two residuals lies the studentised one, which does not blame a mark for standing at the rim.
        distance[used] = np.sqrt(distance[used] * left_out)
        kept = distance <= limit
        if (kept == used).all() or kept.mean() < 0.6:
            break
        used = kept
        fit = _refined(replace(fit, seen=seen.only(used)).solved(), pixel)
    return fit, used


def _candidates(plain: Adjustment, kind: str, pixel: float) -> list[Adjustment]:
    """The fits of all models that the marks can carry, with the pinholes first and the simpler before the richer."""
    plain = _refined(plain, pixel)
    fits = [] if kind == "polynomial" else _pinholes(plain, pixel)
    if kind != "pinhole" and (plain.seen.pose < 0).all():
        fits += _polynomials(plain)
    if not fits:
        raise InputError("a polynomial needs more marks than these, and all in known planes. Leave `model` out.")
    return fits


def _pinholes(plain: Adjustment, pixel: float) -> list[Adjustment]:
    def with_lens(fit: Adjustment, lens: str, **changes: float) -> Adjustment:
        assert isinstance(fit.model, Pinhole)
        model = replace(fit.model, lens=lens)
        parameters = model.parameters(fit.model.matrix(fit.parameters), fit.model.terms(fit.parameters) | changes)
        return _refined(replace(fit, model=model, unknowns=np.append(parameters, fit.target)).solved(), pixel)

    assert isinstance(plain.model, Pinhole)
    fits = [plain, with_lens(plain, "tilted")]
    if (k1 := plain.model.terms(plain.parameters)["k1"]) < -0.05:  # a barrel, which a fisheye would give as well
        fisheye = with_lens(plain, "fisheye", fisheye=-3 * k1, k1=0, k2=0)
        fits += [fisheye, with_lens(fisheye, "tilted fisheye")]
    return sorted(fits, key=lambda fit: fit.model.size)


def _polynomials(plain: Adjustment) -> list[Adjustment]:
    assert isinstance(plain.model, Pinhole)
    a, b, c = (float(entry) for entry in plain.model.matrix(plain.parameters)[2, :3])
    # A square in z would pass through any three planes, and hide the errors of their positions.
    depths = len(np.unique(plain.seen.image))
    z_degrees = [0] if not plain.model.depth else [1, 2] if depths > 3 else [1]
    models = [Polynomial(degree, z, (a, b, c)) for degree in range(2, _HIGHEST_DEGREE + 1) for z in z_degrees]
    fits, distinct = [], len(np.unique(plain.seen.identity))
    for model in sorted(models, key=lambda model: model.size):
        if distinct < (model.degree + 1) * (model.degree + 2):  # two marks for each term of one plane
            continue
        basis = np.nan_to_num(model.basis(plain.points).T)
        coefficients, _, rank, _ = np.linalg.lstsq(basis, plain.seen.pixels.T, rcond=1e-9)
        if rank == basis.shape[1] and len(basis) >= 1.5 * rank:
            fit = replace(plain, model=model, unknowns=np.append(coefficients.T, plain.target))
            fits.append(fit.solved() if plain.seen.raised.any() else fit)
    return fits


def _simplest_of_the_best(fits: list[Adjustment], pixel: float) -> Adjustment:
    """The first whose left-out squares exceed the least by no more than the standard error of that excess."""
    squares = [
        np.bincount(np.unique(fit.seen.identity, return_inverse=True)[1], (fit.left_out**2).sum(0)) for fit in fits
    ]
    least = min(squares, key=np.sum)
    return next(
        fit
        for fit, own in zip(fits, squares, strict=True)
        if (own - least).mean() <= (own - least).std() / np.sqrt(len(own)) + (1e-4 * pixel) ** 2
    )
