ask_for("cases/{case}/fields.zarr")
ask_for("cases/{case}/statistics.zarr")
ask_for("cases/{case}/averages.zarr", when=lambda case: cases[case].averages)


def measures_error_correlation(w):
    return campaign.uncertainty.error_correlation is None and not plan.is_imported(w.case)


rule fields:
    """Velocity, vorticity and divergence with their uncertainties."""
    input:
        only_if(measures_error_correlation, twin="cases/{case}/twin/twin.zarr"),
        displacement="cases/{case}/displacement.zarr",
        screening="cases/{case}/screening.zarr",
        uncertainty=lambda w: propagated_sigmas(w.case),
    output:
        directory("cases/{case}/fields.zarr"),
    log:
        "logs/{case}/fields.log",
    priority: Priority.RESULTS
    threads: vector_threads(plan, CASE_THREADS)
    resources:
        mem_mb=memory(plan, "vectors"),
        runtime=runtime(plan, "vectors"),
    params:
        job=job_code("fields"),
        settings=lambda w: {
            "scale": cases[w.case].scale,
            "dt": cases[w.case].dt,
            "propagate": plan.propagated(w.case),
            "error_correlation": campaign.uncertainty.error_correlation,
        },
    run:
        workers.run(locals())


def pairs_per_second(case):
    return case.rate or (1 / case.dt if case.dt and case.pairing == "sequence" else None)


rule statistics:
    """Means, Reynolds stresses and N_eff with their uncertainties."""
    input:
        fields="cases/{case}/fields.zarr",
    output:
        directory("cases/{case}/statistics.zarr"),
    log:
        "logs/{case}/statistics.log",
    priority: Priority.RESULTS
    threads: vector_threads(plan, CASE_THREADS)
    resources:
        mem_mb=memory(plan, "vectors"),
        runtime=runtime(plan, "vectors"),
    params:
        job=job_code("statistics"),
        settings=lambda w: {
            "form": campaign.statistics.form,
            "rate": pairs_per_second(cases[w.case]),
            "component_correlation": campaign.uncertainty.component_correlation,
        },
    run:
        workers.run(locals())


rule averages:
    """Each pair's mean velocity over the case's lines and regions."""
    input:
        only_if(measures_error_correlation, twin="cases/{case}/twin/twin.zarr"),
        displacement="cases/{case}/displacement.zarr",
        fields="cases/{case}/fields.zarr",
    output:
        directory("cases/{case}/averages.zarr"),
    log:
        "logs/{case}/averages.log",
    resources:
        mem_mb=memory(plan, "vectors"),
        runtime=runtime(plan, "vectors"),
    params:
        job=job_code("averages"),
        settings=lambda w: {
            "regions": {name: region.model_dump() for name, region in cases[w.case].averages.items()},
            "error_correlation": campaign.uncertainty.error_correlation,
        },
    run:
        workers.run(locals())
