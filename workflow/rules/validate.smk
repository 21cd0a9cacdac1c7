# The papers' synthetic experiments. They read nothing of the campaign, and their digests are taken only if they run.

from pivuq_steps.validation import catalogue

validation = catalogue.requested()


def validation_path(*parts):
    return validation.folder.joinpath(*parts).as_posix()


rule validate:
    """Draw the experiments, and set what they measure beside what the papers claim."""
    input:
        numbers=expand(validation_path("numbers/{experiment}.zarr"), experiment=validation.experiments),
    output:
        validation_path("index.md"),
        figures=directory(validation_path("figures")),
    log:
        validation_path("logs/validation/index.log"),
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        job=lambda w: job_code("validate", *catalogue.presenters(validation.experiments)),
        size=validation.size,
    run:
        workers.run(locals())


rule experiment:
    """One experiment's numbers."""
    output:
        directory(validation_path("numbers/{experiment}.zarr")),
    log:
        validation_path("logs/validation/{experiment}.log"),
    wildcard_constraints:
        experiment="|".join(catalogue.EXPERIMENTS),
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        job=lambda w: job_code("experiment", f"pivuq_steps.validation.experiments.{w.experiment}"),
        settings=lambda w: {"seed": catalogue.SEED} | catalogue.EXPERIMENTS[w.experiment][validation.size],
    run:
        workers.run(locals())
