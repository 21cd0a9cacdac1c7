# With `ensemble: true`, these take the place of the rules from displacement to the uncertainty methods.
# Each pass sums its batches side by side, and the next waits for their total.


def ensemble_passes(case):
    return campaign.evaluation_of(case).ensemble_passes


def previous_pass(w):
    return {"previous": f"cases/{w.case}/ensemble/pass-{int(w.number) - 1}.zarr"} if int(w.number) > 1 else {}


def sums_of_pass(case, number):
    return [f"cases/{case}/batches/ensemble-{number}/{batch}.zarr" for batch in plan.batches(case)]


def sum_settings(w):
    windows = ensemble_passes(w.case)
    shared = campaign.evaluation_of(w.case).model_dump(include={"overlap", "weighting", "cap"})
    return shared | {"window": windows[int(w.number) - 1], "each": int(w.number) == len(windows)}


def ensemble_region(w):
    """With a roi, all passes work on one crop of the images."""
    if (roi := cases[w.case].roi) is None or w.case in plan.owners:  # the roi of a view only masks
        return {}
    settings = campaign.evaluation_of(w.case).model_dump(include={"windows", "overlap", "weighting"})
    return {"roi": roi.model_dump(), "shape": list(plan.recordings[w.case].shape), "settings": settings}


rule ensemble_sums:
    """The correlations of a batch's pairs in one pass, added up."""
    input:
        unpack(previous_pass),
        DEMO_RECORDINGS,
        measured_background(),
    output:
        directory("cases/{case}/batches/ensemble-{number}/{batch}.zarr"),
        digests="cases/{case}/batches/inputs/ensemble-{number}-{batch}.sha256",
    log:
        "logs/{case}/ensemble-{number}-{batch}.log",
    wildcard_constraints:
        number=r"\d+",
    priority: Priority.EVALUATION
    resources:
        mem_mb=memory(plan, "ensemble"),
        runtime=runtime(plan, "batch"),
    params:
        job=job_code("ensemble_sums"),
        layout=lambda w: image_layout(plan, w.case, w.batch),
        images=image_settings,
        region=ensemble_region,
        sums=sum_settings,
    run:
        workers.run(locals())


rule ensemble_pass:
    """The mean field that the correlations of all pairs give in one pass."""
    input:
        unpack(previous_pass),
        batches=lambda w: sums_of_pass(w.case, w.number),
    output:
        directory("cases/{case}/ensemble/pass-{number}.zarr"),
    log:
        "logs/{case}/ensemble-{number}.log",
    wildcard_constraints:
        number=r"\d+",
    priority: Priority.EVALUATION
    resources:
        mem_mb=memory(plan, "ensemble"),
        runtime=runtime(plan, "vectors"),
    params:
        job=job_code("ensemble_pass"),
        region=ensemble_region,
        stage="displacement",
        settings=lambda w: campaign.evaluation_of(w.case).arguments()
        | {"windows": ensemble_passes(w.case), "ensemble": True},
    run:
        workers.run(locals())


def ensemble_result(case, store):
    """The store that `gather` takes for a case's only batch."""
    name = f"pass-{len(ensemble_passes(case))}" if store == "displacement" else "sigma"
    return f"cases/{case}/ensemble/{name}.zarr"


rule ensemble_sigma:
    """Correlation statistics over the pairs of the last pass."""
    input:
        batches=lambda w: sums_of_pass(w.case, len(ensemble_passes(w.case))),
        displacement=lambda w: ensemble_result(w.case, "displacement"),
    output:
        directory("cases/{case}/ensemble/sigma.zarr"),
    log:
        "logs/{case}/ensemble-sigma.log",
    priority: Priority.METHOD
    resources:
        mem_mb=memory(plan, "ensemble"),
        runtime=runtime(plan, "vectors"),
    params:
        job=job_code("ensemble_sigma"),
        region=ensemble_region,
    run:
        workers.run(locals())
