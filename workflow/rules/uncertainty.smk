# One rule for each module in pivuq_steps/uncertainty/methods.
for name in METHODS:

    rule:
        name:
            name
        input:
            unpack(lambda w, name=name: plan.method_inputs(name, w.case, w.batch)),
        output:
            directory(plan.batch_store(name)),
        log:
            plan.log(name + "-{batch}"),
        priority: Priority.METHOD
        threads: BATCH_THREADS
        resources:
            mem_mb=memory(plan, "batch"),
            runtime=runtime(plan, "batch"),
        params:
            job="method",
            settings=plan.method_settings(name),
            code=code_digest("pivuq_steps.jobs.method", "pivuq_steps.uncertainty.methods." + name),
        script:
            "../scripts/job.py"
