rule fields:
    """Velocity, vorticity and divergence with their uncertainties."""
    input:
        unpack(lambda w: plan.propagation_inputs(w.case)),
        uncertainty=lambda w: plan.store(plan.propagated(w.case), w.case),
    output:
        directory(plan.store("fields")),
    log:
        plan.log("fields"),
    priority: Priority.RESULTS
    threads: vector_threads(plan, CASE_THREADS)
    resources:
        mem_mb=memory(plan, "vectors"),
        runtime=runtime(plan, "vectors"),
    params:
        settings=lambda w: plan.field_settings(w.case),
        code=code_digest("pivuq_steps.jobs.fields"),
    script:
        "../scripts/job.py"


rule statistics:
    """Means, Reynolds stresses and N_eff with their uncertainties."""
    input:
        fields=plan.store("fields"),
    output:
        directory(plan.store("statistics")),
    log:
        plan.log("statistics"),
    priority: Priority.RESULTS
    threads: vector_threads(plan, CASE_THREADS)
    resources:
        mem_mb=memory(plan, "vectors"),
        runtime=runtime(plan, "vectors"),
    params:
        settings=lambda w: plan.statistics_settings(w.case),
        code=code_digest("pivuq_steps.jobs.statistics"),
    script:
        "../scripts/job.py"


rule averages:
    """Each pair's mean velocity over the case's lines and regions."""
    input:
        unpack(lambda w: plan.propagation_inputs(w.case)),
        fields=plan.store("fields"),
    output:
        directory(plan.store("averages")),
    log:
        plan.log("averages"),
    threads: 1
    resources:
        mem_mb=memory(plan, "vectors"),
        runtime=runtime(plan, "vectors"),
    params:
        settings=lambda w: plan.average_settings(w.case),
        code=code_digest("pivuq_steps.jobs.averages"),
    script:
        "../scripts/job.py"
