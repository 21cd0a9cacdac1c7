def group_stores(w):
    group = campaign.multi_dt[w.name]
    stores = {
        "fields": expand("cases/{case}/fields.zarr", case=group.cases),
        "statistics": expand("cases/{case}/statistics.zarr", case=group.cases),
    }
    return stores | {"reference": f"cases/{group.reference}/statistics.zarr"} if group.reference else stores


def group_settings(w):
    group = campaign.multi_dt[w.name]
    chosen = group.model_dump(include={"confidence", "form"}, exclude_none=True)
    return chosen | {"cases": {case: cases[case].dt for case in group.cases}, "scale": cases[group.cases[0]].scale}


rule multi_dt:
    """Means and stresses free of peak locking, from cases that differ in dt (Adatrao et al. 2021)."""
    input:
        unpack(group_stores),
    output:
        directory("multi_dt/{name}.zarr"),
    log:
        "logs/@multi_dt/{name}.log",  # no case's name has an @
    threads: CASE_THREADS
    resources:
        mem_mb=memory(plan, "group"),
        runtime=runtime(plan, "group"),
    params:
        job=job_code("multi_dt"),
        settings=group_settings,
    run:
        workers.run(locals())
