# The papers' synthetic experiments. They read nothing of the campaign, and their digests are taken only if they run.

from pivuq_steps.validation import catalogue

validation = catalogue.requested(plan.output)
NUMBERS = str(validation.folder / catalogue.NUMBERS / "{experiment}.zarr")


rule validate:
    """Draw the experiments, and set what they measure beside what the papers claim."""
    input:
        numbers=expand(NUMBERS, experiment=validation.experiments),
    output:
        str(validation.folder / catalogue.INDEX),
        figures=directory(validation.folder / catalogue.FIGURES),
    log:
        str(validation.folder / catalogue.LOGS / "index.log"),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        size=validation.size,
        code=lambda w: code_digest("pivuq_steps.jobs.validate", *catalogue.presenters(validation.experiments)),
    script:
        "../scripts/job.py"


rule experiment:
    """One experiment's numbers."""
    output:
        directory(NUMBERS),
    log:
        str(validation.folder / catalogue.LOGS / "{experiment}.log"),
    wildcard_constraints:
        experiment="|".join(catalogue.EXPERIMENTS),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        settings=lambda w: {"seed": catalogue.SEED} | catalogue.EXPERIMENTS[w.experiment][validation.size],
        code=lambda w: code_digest("pivuq_steps.jobs.experiment", f"pivuq_steps.validation.experiments.{w.experiment}"),
    script:
        "../scripts/job.py"
