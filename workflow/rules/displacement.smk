rule background:
    """Minimum or mean intensity over all pairs of a case."""
    input:
        unpack(lambda w: plan.image_inputs(w.case)),
    output:
        directory(plan.store("background")),
    log:
        plan.log("background"),
    threads: CASE_THREADS
    resources:
        mem_mb=memory(plan, "images"),
        runtime=runtime(plan, "images"),
    params:
        layout=lambda w: plan.image_layout(w.case),
        settings=lambda w: {"kind": campaign.cases[w.case].background},
        code=code_digest("pivuq_steps.jobs.background"),
    script:
        "../scripts/job.py"


rule displacement:
    """Multi-pass evaluation of a batch of pairs."""
    input:
        unpack(lambda w: plan.image_inputs(w.case, w.batch)),
    output:
        directory(plan.batch_store("displacement")),
    log:
        plan.log("displacement-{batch}"),
    priority: Priority.EVALUATION
    threads: BATCH_THREADS
    resources:
        mem_mb=memory(plan, "batch"),
        runtime=runtime(plan, "batch"),
    params:
        layout=lambda w: plan.image_layout(w.case, w.batch),
        images=lambda w: plan.image_settings(w.case),
        settings=campaign.evaluation.model_dump(),
        code=code_digest("pivuq_steps.jobs.displacement"),
    script:
        "../scripts/job.py"


rule imported:
    """A batch of vector tables from another program."""
    input:
        unpack(lambda w: plan.table_inputs(w.case, w.batch)),
    output:
        directory(plan.batch_store("imported")),
        digests=plan.batch_digests("imported"),
    log:
        plan.log("imported-{batch}"),
    threads: 1
    resources:
        mem_mb=memory(plan, "batch"),
        runtime=runtime(plan, "batch"),
    params:
        layout=lambda w: plan.table_layout(w.case, w.batch),
        settings=lambda w: plan.table_settings(w.case),
        code=code_digest("pivuq_steps.jobs.imported"),
    script:
        "../scripts/job.py"


rule alignment:
    """Stops the case unless its imported vectors map one frame onto the other."""
    input:
        unpack(lambda w: plan.image_inputs(w.case, PROBE) | plan.table_inputs(w.case, PROBE)),
    output:
        directory(plan.store("alignment")),
    log:
        plan.log("alignment"),
    resources:
        mem_mb=memory(plan, "twin"),
        runtime=runtime(plan, "twin"),
    params:
        layout=lambda w: plan.alignment_layout(w.case),
        settings=lambda w: plan.table_settings(w.case),
        code=code_digest("pivuq_steps.jobs.alignment"),
    script:
        "../scripts/job.py"
