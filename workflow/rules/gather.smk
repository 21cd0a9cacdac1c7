ask_of_each_recording("cases/{case}/displacement.zarr")
for name in (*METHODS, "imported"):
    ask_of_each_recording(f"cases/{{case}}/{name}.zarr", when=lambda case: name in plan.methods(case))
ask_of_each_recording("cases/{case}/inputs.sha256")


def batch_stores(w):
    if campaign.is_ensemble(w.case):
        return [ensemble_result(w.case, w.store)]
    stage = plan.vector_stage(w.case) if w.store == "displacement" else w.store
    return [f"cases/{w.case}/batches/{stage}/{batch}.zarr" for batch in plan.batches(w.case)]


rule gather:
    """One store per case from the vector-sized results of its batches."""
    input:
        batches=batch_stores,
    output:
        directory("cases/{case}/{store}.zarr"),
    log:
        "logs/{case}/gather-{store}.log",
    wildcard_constraints:
        store="|".join(["displacement", "imported", "resolution", *METHODS]),
    priority: Priority.RESULTS
    resources:
        mem_mb=memory(plan, "vectors"),
        runtime=runtime(plan, "vectors"),
    params:
        job=job_code("gather"),
    run:
        workers.run(locals())


def batch_digests(w):
    reads_files = {"imported": plan.is_imported(w.case), "dewarp": plan.correlates_pairs(w.case)}
    reads_files["ensemble-1"] = campaign.is_ensemble(w.case)
    stages = [stage for stage, reads in reads_files.items() if reads]
    return [
        f"cases/{w.case}/batches/inputs/{stage}-{batch}.sha256" for stage in stages for batch in plan.batches(w.case)
    ]


rule digests:
    """The SHA-256 of each of a case's files."""
    input:
        batches=batch_digests,
    output:
        "cases/{case}/inputs.sha256",
    log:
        "logs/{case}/digests.log",
    localrule: True
    params:
        job=job_code("digests"),
    run:
        workers.run(locals())
