DEWARPED = directory(plan.batch_store("dewarped"))


rule dewarp:
    """Both frames of each pair, moved onto each other."""
    input:
        unpack(lambda w: plan.image_inputs(w.case, w.batch)),
        displacement=lambda w: plan.vector_store(w.case, w.batch),
    output:
        DEWARPED if campaign.execution.keep_dewarped else temp(DEWARPED),
        digests=plan.batch_digests("dewarp"),
    log:
        plan.log("dewarp-{batch}"),
    priority: Priority.DEWARP
    threads: BATCH_THREADS
    resources:
        mem_mb=memory(plan, "batch"),
        runtime=runtime(plan, "batch"),
    params:
        layout=lambda w: plan.image_layout(w.case, w.batch),
        images=lambda w: plan.image_settings(w.case),
        settings=campaign.dewarp.model_dump(),
        code=code_digest("pivuq_steps.jobs.dewarp"),
    script:
        "../scripts/job.py"
