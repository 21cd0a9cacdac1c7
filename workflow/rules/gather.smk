rule gather:
    """One store per case from the vector-sized results of its batches."""
    input:
        batches=lambda w: plan.batch_stores(w.store, w.case),
    output:
        directory(plan.store("{store}")),
    log:
        plan.log("gather-{store}"),
    wildcard_constraints:
        store="|".join(["displacement", "imported", *METHODS]),
    priority: Priority.RESULTS
    threads: 1
    resources:
        mem_mb=memory(plan, "vectors"),
        runtime=runtime(plan, "vectors"),
    params:
        dask=False,
        code=code_digest("pivuq_steps.jobs.gather"),
    script:
        "../scripts/job.py"


rule digests:
    """The SHA-256 of each of a case's files."""
    input:
        batches=lambda w: plan.digest_inputs(w.case),
    output:
        plan.digests(),
    log:
        plan.log("digests"),
    localrule: True
    params:
        dask=False,
        code=code_digest("pivuq_steps.jobs.digests"),
    script:
        "../scripts/job.py"
