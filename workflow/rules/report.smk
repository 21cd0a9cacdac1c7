from pivuq_steps.campaign import report


rule figures:
    """The figures and verdict of a case or group."""
    input:
        lambda w: report.subject_inputs(plan, w.kind, w.name),
    output:
        directory(report.folder_of(plan)),
    log:
        plan.group_log("figures", "{kind}-{name}"),
    wildcard_constraints:
        kind="cases|multi_dt|bos",
    resources:
        mem_mb=memory(plan, "vectors"),
        runtime=lambda w, attempt: 10 * attempt,
    params:
        dask=False,  # it reads only small samples
        subject=lambda w: report.subject(plan, w.kind, w.name),
        code=code_digest("pivuq_steps.jobs.figures"),
    script:
        "../scripts/job.py"


rule page:
    """One self-contained page from the figures and verdicts."""
    input:
        folders=report.folders(plan),
    output:
        report.page_path(plan),
    log:
        plan.group_log("report", "page"),
    localrule: True
    params:
        dask=False,
        order=lambda w: report.folders(plan),  # Snakemake does not see a change in the order of inputs
        title=lambda w: plan.folder.path.resolve().name,
        code=report.page_digest(),
    script:
        "../scripts/job.py"
