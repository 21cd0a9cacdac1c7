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
    threads: 1
    resources:
        mem_mb=memory(plan, "vectors"),
        runtime=runtime(plan, "vectors"),
    params:
        code=code_digest("pivuq_steps.jobs.gather"),
    script:
        "../scripts/job.py"
