rule bos:
    """Refractive index and density with Monte Carlo uncertainty (Moumen et al. 2022)."""
    input:
        unpack(lambda w: plan.bos_inputs(w.name)),
    output:
        directory(plan.group_store("bos")),
    log:
        plan.group_log("bos"),
    threads: max(CORES // max(len(campaign.bos), 1), 1)
    resources:
        mem_mb=memory(plan, "group"),
        runtime=runtime(plan, "group"),
    params:
        settings=lambda w: plan.bos_settings(w.name),
        code=code_digest("pivuq_steps.jobs.bos"),
    script:
        "../scripts/job.py"
