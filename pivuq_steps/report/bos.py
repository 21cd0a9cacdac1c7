"""The report on one BOS measurement."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from pivuq_steps.datasets.sampling import sampled
from pivuq_steps.report.content import Concern, Facts, Level, Panel, Section, Subject, Verdict
from pivuq_steps.report.drawing import bars, finished, place, plot, profile, styled
from pivuq_steps.report.maps import beside_sigma
from pivuq_steps.report.sampling import finite, fullest, median
from pivuq_steps.report.wording import listed, number, percent, spoken

_READ = ("density", "sigma_density", "density_low95", "density_high95", "sigma_density_linear", "budget_total")
_SOURCES = {"n0": "ambient index n₀", "gladstone_dale": "Gladstone-Dale constant"}
_UNITS = "kg/m^3"


def bos_subject(
    name: str, result: xr.Dataset, setup: Facts, case: Verdict, concerns: Sequence[Concern] = ()
) -> Subject:
    """`setup` holds the keys of the measurement, and `case` is the verdict on its displacements."""
    sample = sampled(result, *_READ, "trace_samples", "trace_precision")
    frame = fullest(sample, "sigma_density" if finite(sample.sigma_density).size else "density")
    budget = {
        _SOURCES.get(source, spoken(source)): median(frame.budget_total.sel(source=source))
        for source in frame.source.values
    }
    last = [finite(trace)[-1] for trace in sample.trace_precision.values if finite(trace).size]
    density, linear = finite(sample.density), sample.sigma_density_linear
    facts = {
        "method": result.method,
        "frames": result.frames,
        "fields": result.sizes["pair"],
        "errors": setup["monte_carlo"]["errors"],
        "density": [float(density.min()), float(density.max())] if density.size else None,
        "sigma_density": median(sample.sigma_density),
        "share_with_sigma": finite(sample.sigma_density).size / max(density.size, 1),
        "samples": int(finite(sample.trace_samples, [0]).max()),
        "precision": float(max(last)) if last else None,
        "tolerance": setup["monte_carlo"]["tolerance"],
        "over_linear": median(sample.sigma_density / linear.where(linear > 0)),
        "budget": {source: share for source, share in budget.items() if share},
        "exact": [source for source, share in budget.items() if share == 0 and source != "fluctuations"],
    }
    which = "The mean of all pairs" if result.frames == "mean" else f"Pair {int(frame.pair)}, counted from 0"
    with styled():
        profiles = _profiles(frame)
        panels = beside_sigma(frame, "density", "density") + profiles[:1]
        sections = [Section("Density", f"{which}. Grey is unknown.", panels)] * bool(panels)
        if facts["budget"]:
            note = f"The sampled sigma is typically {number(facts['over_linear'], digits=3)} times the linear one."
            panels = [*profiles[1:], _budget(facts), _trace(frame, facts)]
            sections.append(Section("Band, budget and convergence", note, panels))
    typical = f"± {number(facts['sigma_density'], _UNITS)}" * (facts["sigma_density"] is not None)
    return Subject("bos", name, _verdict(facts, case, list(concerns)), typical, facts, sections)


def _verdict(facts: Facts, case: Verdict, concerns: list[Concern]) -> Verdict:
    if facts["sigma_density"] is None or not facts["budget"]:
        return Verdict("bad", "No error bars", "The density has no uncertainties.", concerns)
    if facts["errors"] == "independent":
        cause = "The vectors' errors were sampled as independent, which is too little if the windows overlap."
        concerns.append(Concern("independent errors", cause, "Leave out monte_carlo.errors."))
    largest = max(facts["budget"], key=facts["budget"].get)
    low, high = (number(value, digits=4) for value in facts["density"])
    text = (
        f"The density runs from {low} to {high} kg/m³, and is typically uncertain by "
        f"± {number(facts['sigma_density'], _UNITS)}. The largest source is “{largest}”, with "
        f"{percent(facts['budget'][largest])} of the variance. After {facts['samples']:,} samples, sigma is known to "
        f"{percent(facts['precision'])}. The verdict on the displacements is “{case.label}”."
    )
    if facts["share_with_sigma"] < 1:
        text += f" Error bars exist for {percent(facts['share_with_sigma'])} of the values."
    if facts["exact"]:
        text += f" Taken as exact: {listed(facts['exact'])}."
    converged = facts["precision"] <= 2 * (facts["tolerance"] or 0.01)  # as far as a run lets pass without a warning
    level: Level = "caution" if case.level != "bad" and (concerns or not converged) else case.level
    label = {"good": "Converged", "caution": "Converged, with warnings", "unknown": "Not checked", "bad": "Unreliable"}
    return Verdict(level, label[level] if converged or level == "bad" else "Not converged", text, concerns)


def _profiles(frame: xr.Dataset) -> list[Panel]:
    """Through the point that differs most from the rest, along the radius or the longer side."""
    if (middle := median(frame.density)) is None:
        return []
    density = frame.density
    peak = dict(
        zip(density.dims, np.unravel_index(np.nanargmax(abs(density.values - middle)), density.shape), strict=True)
    )
    along = "r" if "r" in peak else max(peak, key=lambda dim: density.sizes[dim])
    (dim,) = set(peak) - {along}
    line = frame.isel({dim: peak[dim]})
    axes, at = profile(line.density, "density")
    axes.plot(at, line.density, label="density")
    if not finite(line.density_low95).size:
        return [finished(axes, "profile_density", f"At {place(line[dim])}.")]
    axes.fill_between(at, line.density_low95, line.density_high95, alpha=0.25, linewidth=0, label="95 % band")
    zoom, _ = profile(line.density, "band − density")
    low, high = (line[f"density_{end}95"].values - line.density.values for end in ("low", "high"))
    zoom.fill_between(at, low, high, color="C0", alpha=0.25, linewidth=0, label="95 % band")
    zoom.fill_between(at, -line.sigma_density, line.sigma_density, color="C0", alpha=0.5, linewidth=0, label="± sigma")
    return [
        finished(axes, "profile_density", f"At {place(line[dim])}. The band may be thinner than the line."),
        finished(zoom, "band_density", "The same band, with the density subtracted."),
    ]


def _budget(facts: Facts) -> Panel:
    shares = dict(sorted(facts["budget"].items(), key=lambda item: -item[1]))
    axes = bars("share of the variance (%)", list(shares))
    drawn = axes.barh(range(len(shares)), [100 * share for share in shares.values()], height=0.6)
    axes.bar_label(drawn, [percent(share) for share in shares.values()], padding=3, fontsize=8)
    axes.set(xlim=(0, 130), xticks=range(0, 101, 25))
    return finished(axes, "budget", "The density's variance over the whole field, by source.", "Uncertainty budget")


def _trace(frame: xr.Dataset, facts: Facts) -> Panel:
    axes = plot("Monte Carlo samples", "standard error of sigma (%)")
    axes.plot(frame.trace_samples, 100 * frame.trace_precision, "o-", label="reached")
    if facts["tolerance"]:
        axes.axhline(100 * facts["tolerance"], color="#7b8694", linestyle="--", label="tolerance")
    axes.set(xlim=(0, None), ylim=(0, 1.1 * axes.get_ylim()[1]))
    return finished(axes, "convergence", "At 90 % of the points, sigma is known at least this well.")
