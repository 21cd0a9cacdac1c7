"""`pivuq run`: Snakemake on a campaign, and what its jobs had to say."""

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from pivuq_steps.campaign import lock
from pivuq_steps.campaign.plan import Plan
from pivuq_steps.campaign.snakefile import CAMPAIGN_VARIABLE, SLURM_PROFILE, SNAKEFILE
from pivuq_steps.commands.progress import RunProgress
from pivuq_steps.errors import InputError

_DRY_RUN = {"-n", "--dry-run", "--dryrun"}
_SNAKEMAKE = "import pivuq_steps.campaign.startup as s; s.collect_rarely(); import snakemake.cli as c; c.main()"


def launch(plan: Plan, campaign: Path, cores: int | str, options: Sequence[str]) -> None:
    """Run the campaign in its output folder."""
    try:
        (plan.output / "logs").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f'the folder {plan.output} cannot be made ({error.strerror}). Choose another "output".'
        ) from None
    run_workflow(plan.output, {CAMPAIGN_VARIABLE: str(campaign.absolute())}, cores, options, progress_of(plan))


def run_workflow(
    folder: Path,
    variables: dict[str, str],
    cores: int | str,
    options: Sequence[str],
    progress: RunProgress,
    targets: Sequence[str] = (),
) -> None:
    """Run Snakemake in `folder`, which has a folder `logs`. With `options` it speaks for itself; else a bar shows."""
    logs = folder / "logs"
    if not _DRY_RUN & set(options) and lock.claim(logs):
        shutil.rmtree(folder / ".snakemake" / "locks", ignore_errors=True)  # those of a run that was killed
    before = _stamps(logs)
    command = [sys.executable, "-c", _SNAKEMAKE, *targets, "--snakefile", str(SNAKEFILE), "--directory", str(folder)]
    command += ["--cores", str(cores), "--rerun-incomplete", *_with_profile(options)]
    environment = os.environ | variables
    log = logs / "snakemake.log"
    status = (
        subprocess.run(command, env=environment, check=False).returncode
        if options
        else _run_quietly(command, environment, log, progress)
    )
    if status == 0:
        return
    if errors := _lines([path for path, stamp in _stamps(logs).items() if before.get(path) != stamp], "error: "):
        raise InputError("\n".join(errors))
    if options:
        raise InputError("Snakemake stopped; its reason is above.")
    ending = log.read_text(encoding="utf-8").strip().splitlines()[-12:]
    raise InputError(f"Snakemake stopped. Its log, {log}, ends:\n  " + "\n  ".join(ending))


def warnings_of(plan: Plan) -> list[str]:
    """The warnings of the jobs that made the campaign's present results."""
    logs = [Path(log) for case in plan.recordings for log in plan.logs(case)]
    logs += [Path(plan.group_log(*group)) for group in plan.groups()]
    messages = _lines([path for path in logs if path.exists()], "warning: ")
    if leftovers := [str(path.relative_to(plan.output)) for path in plan.leftovers()]:
        listed = ", ".join(leftovers[:3]) + f" and {len(leftovers) - 3} more" * (len(leftovers) > 3)
        messages.append(
            f"{listed}: the campaign does not ask for them, so they may be out of date. Move or delete them."
        )
    return messages


def _with_profile(options: Sequence[str]) -> list[str]:
    """`options`, with `--profile slurm` standing for the profile that comes with the package."""
    words = [word for option in options for word in (option.split("=") if option == "--profile=slurm" else [option])]
    for index, word in enumerate(words[1:], 1):
        if (words[index - 1], word) == ("--profile", "slurm"):
            if not find_spec("snakemake_executor_plugin_slurm"):
                raise InputError('--profile slurm needs a plugin. Install it: pip install "pivuq-steps[slurm]"')
            words[index] = str(SLURM_PROFILE)
    return words


def progress_of(plan: Plan) -> RunProgress:
    stages = [stage for case in plan.recordings for stage in plan.batch_stages(case) * len(plan.batches(case))]
    return RunProgress(sum(map(len, plan.recordings.values())), len(stages), set(stages))


def _run_quietly(command: list[str], environment: dict[str, str], log: Path, progress: RunProgress) -> int:
    with (
        log.open("w", encoding="utf-8", buffering=1) as file,
        progress,
        subprocess.Popen(
            command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
        ) as process,
    ):
        for line in process.stdout or ():
            file.write(line)
            progress.follow(line)
    return process.returncode


def _stamps(logs: Path) -> dict[Path, int]:
    return {path: path.stat().st_mtime_ns for path in logs.glob("*/*.log")}


def _lines(logs: list[Path], prefix: str) -> list[str]:
    """The distinct messages of one level."""
    lines = (line for log in sorted(logs) for line in log.read_text(encoding="utf-8").splitlines())
    return list(dict.fromkeys(line.removeprefix(prefix) for line in lines if line.startswith(prefix)))
