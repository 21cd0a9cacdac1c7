rule twin:
    """A synthetic twin of the case's first pairs, evaluated with the case's settings."""
    input:
        unpack(lambda w: plan.twin_inputs(w.case)),
    output:
        directory(plan.twin_store("twin")),
    log:
        plan.log("twin"),
    priority: Priority.TWIN
    resources:
        mem_mb=memory(plan, "twin"),
        runtime=runtime(plan, "twin"),
    params:
        layout=lambda w: plan.image_layout(w.case, SAMPLE),
        settings=plan.twin_settings(),
        code=code_digest("pivuq_steps.jobs.twin"),
    script:
        "../scripts/job.py"


rule trial:
    """One method on the twin: its fitted model, if it has one, and its scores."""
    input:
        twin=plan.twin_store("twin"),
    output:
        directory(plan.twin_store("{method}")),
    log:
        plan.log("trial-{method}"),
    wildcard_constraints:
        method="|".join(METHODS),
    priority: Priority.TWIN
    resources:
        mem_mb=memory(plan, "twin"),
        runtime=runtime(plan, "twin"),
    params:
        code=lambda w: code_digest("pivuq_steps.jobs.trial", "pivuq_steps.uncertainty.methods." + w.method),
    script:
        "../scripts/job.py"


rule calibration:
    """All that the twin tells, with trials of the methods that the case does not use."""
    input:
        unpack(lambda w: plan.calibration_inputs(w.case)),
    output:
        directory(plan.store("calibration")),
    log:
        plan.log("calibration"),
    resources:
        mem_mb=memory(plan, "twin"),
        runtime=runtime(plan, "twin"),
    params:
        code=code_digest("pivuq_steps.jobs.calibration", *("pivuq_steps.uncertainty.methods." + m for m in METHODS)),
    script:
        "../scripts/job.py"


rule diagnostics:
    """Peak locking, saturation, outliers and unresolved scales, with advice."""
    input:
        unpack(lambda w: plan.diagnostics_inputs(w.case)),
    output:
        directory(plan.store("diagnostics")),
    log:
        plan.log("diagnostics"),
    resources:
        mem_mb=memory(plan, "twin"),
        runtime=runtime(plan, "twin"),
    params:
        layout=lambda w: plan.diagnostics_layout(w.case),
        settings=lambda w: plan.diagnostics_settings(w.case),
        code=code_digest("pivuq_steps.jobs.diagnostics"),
    script:
        "../scripts/job.py"
