"""The density fields of one BOS measurement."""

from pivuq_steps.bos.steps import reconstruct_density
from pivuq_steps.jobs.findings import twin_findings
from pivuq_steps.jobs.job import Job
from pivuq_steps.propagation.bias import locking_bias
from pivuq_steps.propagation.error_correlation import ErrorCorrelation


def run(job: Job) -> None:
    settings = job.settings
    lags = settings.pop("error_correlation")
    correlation = None if lags is None else ErrorCorrelation.from_lags(lags)
    displacement = job.open("displacement")
    job.write(
        reconstruct_density(
            displacement,
            job.open("uncertainty"),
            resolution=job.open("resolution") if "resolution" in job.inputs else None,
            bias=locking_bias(displacement, twin_findings(job)),
            correlation=correlation,
            **settings,
        )
    )

    result = job.open_unchunked(str(job.output))[["n", "sigma_n", "trace_precision"]].chunk(pair=1)
    if result.sigma_n.isnull().all():
        job.warn("the vectors have no uncertainties, so the density has none. Give sigmas, or the images.")
    precision = float(result.trace_precision.min("round").max().compute())
    if precision > 2 * (settings["setup"]["monte_carlo"]["tolerance"] or 1):
        job.warn(f"sigma has converged only to {precision:.1%}. Raise monte_carlo.samples.")
