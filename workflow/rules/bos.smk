def estimated_errors(w):
    """What the case's images tell of the errors that sigma leaves out."""
    case = campaign.bos[w.name].case
    twin = {"twin": f"cases/{case}/twin/twin.zarr"} if plan.has_images(case) else {}
    return twin | {"resolution": f"cases/{case}/resolution.zarr"} if plan.estimates_resolution(case) else twin


def bos_settings(w):
    measurement = campaign.bos[w.name]
    case = cases[measurement.case]
    return {
        "setup": measurement.model_dump(exclude={"case"}, exclude_none=True),
        "error_correlation": campaign.uncertainty.error_correlation,
        "shared_reference": case.pairing == "reference" or case.images is None,
        # Gaps that the user made are a mistake in the set-up; those where the images blur are a finding.
        "cut_off": "error" if case.mask or case.roi or case.vectors else "bridge",
    }


rule bos:
    """Refractive index and density with Monte Carlo uncertainty (Moumen et al. 2022)."""
    input:
        unpack(estimated_errors),
        displacement=lambda w: f"cases/{campaign.bos[w.name].case}/displacement.zarr",
        uncertainty=lambda w: propagated_sigmas(campaign.bos[w.name].case),
    output:
        directory("bos/{name}.zarr"),
    log:
        "logs/@bos/{name}.log",
    threads: max(CORES // max(len(campaign.bos), 1), 1)
    resources:
        mem_mb=memory(plan, "group"),
        runtime=runtime(plan, "group"),
    params:
        job=job_code("bos"),
        settings=bos_settings,
    run:
        workers.run(locals())
