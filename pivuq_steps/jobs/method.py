"""One uncertainty method on one batch. The rule bears the method's name."""

from pivuq_steps.jobs.cropping import crop_of
from pivuq_steps.jobs.job import Job
from pivuq_steps.uncertainty.methods import method


def run(job: Job) -> None:
    calibration = job.load("calibration")
    displacement = job.pair_by_pair("displacement")
    if crop := crop_of(displacement):  # the dewarped images are cropped already
        displacement = crop.of_vectors(displacement)
    sigmas = method(job.rule)(job.open("dewarped", pairs=1), displacement, calibration, **job.settings)
    job.write(crop.undone(sigmas) if crop else sigmas)
