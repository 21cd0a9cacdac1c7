rule calibration:
    """A synthetic twin of the case's first pairs, evaluated with the case's settings."""
    input:
        unpack(lambda w: plan.calibration_inputs(w.case)),
    output:
        directory(plan.store("calibration")),
    log:
        plan.log("calibration"),
    priority: 3  # the methods wait for it, and with them the dewarped images
    resources:
        mem_mb=memory(plan, "twin"),
        runtime=runtime(plan, "twin"),
    params:
        layout=lambda w: plan.image_layout(w.case, SAMPLE),
        settings=plan.calibration_settings(),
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
        layout=lambda w: plan.image_layout(w.case, SAMPLE),
        settings=lambda w: plan.diagnostics_settings(w.case),
        code=code_digest("pivuq_steps.jobs.diagnostics"),
    script:
        "../scripts/job.py"
