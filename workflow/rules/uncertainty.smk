# One rule for each module in pivuq_steps/uncertainty/methods.
for name in METHODS:

    rule:
        name:
            name
        input:
            only_if(
                lambda w, name=name: rests_on_twin(name, plan.form(name)),
                calibration=f"cases/{{case}}/twin/{name}.zarr",
            ),
            dewarped="cases/{case}/batches/dewarped/{batch}.zarr",
            displacement=batch_vectors,
        output:
            directory(f"cases/{{case}}/batches/{name}/{{batch}}.zarr"),
        log:
            f"logs/{{case}}/{name}-{{batch}}.log",
        priority: METHOD_PRIORITY
        threads: BATCH_THREADS
        resources:
            mem_mb=memory(plan, "batch"),
            runtime=runtime(plan, "batch"),
        params:
            job=job_code("method", method_module(name)),
            settings=getattr(campaign.uncertainty, name).model_dump(),
        run:
            workers.run(locals())
