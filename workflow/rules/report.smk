from pivuq_steps.campaign.report import figure_jobs, page_digest, subjects

# A rule for each job, since a wildcard cannot stand for the folders of several cases.
for number, members in enumerate(figure_jobs(plan), 1):

    rule:
        name:
            f"figures_{number}"
        input:
            [path for member in members for path in member["inputs"].values()],
        output:
            [update(directory(member["folder"])) for member in members],  # kept, for those that have not changed
        log:
            plan.group_log("figures", members[0]["name"]),
        threads: 1
        resources:
            mem_mb=memory(plan, "vectors"),
            runtime=lambda w, attempt, count=len(members): attempt * (10 + count),
        params:
            job="figures",
            dask=False,  # it reads only small samples
            subjects=lambda w, members=members: members,
            code=code_digest("pivuq_steps.jobs.figures"),
        script:
            "../scripts/job.py"


rule page:
    """One self-contained page from the figures and verdicts."""
    input:
        [subject["folder"] for subject in subjects(plan)],
    output:
        page_path(plan),
    log:
        plan.group_log("report", "page"),
    localrule: True
    params:
        order=lambda w: [*campaign.cases, *campaign.multi_dt, *campaign.bos],
        title=lambda w: plan.folder.path.resolve().name,
        code=page_digest(),
    script:
        "../scripts/page.py"
