rule correlation_statistics:
    """The uncertainty of each vector (Wieneke 2015)."""
    input:
        dewarped=plan.batch_store("dewarped"),
        displacement=lambda w: plan.vector_store(w.case, w.batch),
    output:
        directory(plan.batch_store("correlation_statistics")),
    log:
        plan.log("correlation_statistics-{batch}"),
    threads: BATCH_THREADS
    params:
        settings=campaign.uncertainty.correlation_statistics.model_dump(),
        code=code_digest("pivuq_steps.jobs.correlation_statistics"),
    script:
        "../scripts/job.py"
