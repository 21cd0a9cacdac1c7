rule multi_dt:
    """Means and stresses free of peak locking, from cases that differ in dt (Adatrao et al. 2021)."""
    input:
        unpack(lambda w: plan.multi_dt_inputs(w.name)),
    output:
        directory(plan.group_store("multi_dt")),
    log:
        plan.group_log("multi_dt"),
    threads: CASE_THREADS
    resources:
        mem_mb=memory(plan, "group"),
        runtime=runtime(plan, "group"),
    params:
        settings=lambda w: plan.multi_dt_settings(w.name),
        code=code_digest("pivuq_steps.jobs.multi_dt"),
    script:
        "../scripts/job.py"
