from pivuq_steps.commands.progress import RunProgress

TABLE = ["Job stats:", "job count", "displacement 1", "dewarp     3", "fields 1", "total 5"]


def bars(progress):
    return [(task.completed, task.total) for task in progress.tasks]


def test_the_bar_counts_pairs_and_starts_from_what_earlier_runs_did():
    progress = RunProgress(pairs=200, jobs=8, rules={"displacement", "dewarp"})
    for line in TABLE:
        progress.follow(line + "\n")
    assert bars(progress) == [(100, 200), (0, 5)]
    for step, rule in enumerate(["dewarp", "fields", "displacement"], 1):
        progress.follow(f"Finished jobid: {step} (Rule: {rule})\n")
        progress.follow(f"{step} of 5 steps ({20 * step}%) done\n")
    assert bars(progress) == [(150, 200), (3, 5)]
