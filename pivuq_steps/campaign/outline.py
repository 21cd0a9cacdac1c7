"""A campaign's recordings in batches, and where their results go."""

import os
from pathlib import Path

from pivuq_steps.campaign.model import Campaign
from pivuq_steps.campaign.recordings import Folder, find_recording
from pivuq_steps.errors import InputError, concerning

# Stand-ins for a batch: the first pairs of a case, which are the same for any batch size and when files are appended.
SAMPLE, PROBE = "sample", "probe"
_FIRST_PAIRS = {SAMPLE: 12, PROBE: 3}


class Outline:
    """A campaign with its files found. Snakemake passes wildcards as text, so batches are named by text too."""

    def __init__(self, campaign: Campaign, folder: Folder) -> None:
        self.campaign, self.folder = campaign, folder
        self.output = Path(os.path.abspath(folder.path / os.path.expanduser(campaign.output)))
        self._root = os.path.relpath(self.output)
        self.recordings = {}
        for name, case in campaign.cases.items():
            with concerning(f'case "{name}"'):
                recording = self.recordings[name] = find_recording(case, folder, campaign.execution.skip_unreadable)
                window = max(campaign.evaluation.windows)
                if case.vectors is None and recording.shape and window > min(recording.shape):
                    raise InputError(
                        f"a {window} px window does not fit into images of {recording.shape[1]} × "
                        f"{recording.shape[0]} px. Choose evaluation.windows of at most {min(recording.shape)}."
                    )

    # Paths. They are relative to the working directory, so that results survive a move of their folder.

    def store(self, name: str, case: str = "{case}") -> str:
        return self.path("cases", case, f"{name}.zarr")

    def batch_store(self, name: str, case: str = "{case}", batch: str = "{batch}") -> str:
        return self.path("cases", case, "batches", name, f"{batch}.zarr")

    def twin_store(self, name: str, case: str = "{case}") -> str:
        """The twin itself, or what it tells of one method."""
        return self.path("cases", case, "twin", f"{name}.zarr")

    def digests(self, case: str = "{case}") -> str:
        return self.path("cases", case, "inputs.sha256")

    def batch_digests(self, stage: str, case: str = "{case}", batch: str = "{batch}") -> str:
        return self.path("cases", case, "batches", "inputs", f"{stage}-{batch}.sha256")

    def log(self, name: str, case: str = "{case}") -> str:
        return self.path("logs", case, f"{name}.log")

    def group_store(self, stage: str, name: str = "{name}") -> str:
        """The result of a stage that belongs to no one case."""
        return self.path(stage, f"{name}.zarr")

    def group_log(self, stage: str, name: str = "{name}") -> str:
        return self.log(name, f"@{stage}")  # no case's name has an @

    def groups(self) -> list[tuple[str, str]]:
        return [(stage, name) for stage in ("multi_dt", "bos") for name in getattr(self.campaign, stage)]

    def results(self, name: str) -> list[str]:
        """What a finished case has."""
        case = self.campaign.cases[name]
        stores = ["displacement", *self.methods(name), "fields", "statistics", "diagnostics"]
        stores += ["calibration"] * bool(case.images) + ["averages"] * bool(case.averages)
        return [self.store(store, name) for store in stores] + [self.digests(name)]

    def targets(self) -> list[str]:
        """What a finished campaign has, apart from its report."""
        results = [path for case in self.recordings for path in self.results(case)]
        return results + [self.group_store(*group) for group in self.groups()]

    def leftovers(self) -> list[Path]:
        """Stores in the output folder that the campaign does not ask for, and so does not keep up to date."""
        helpers = [self.store(name, case) for name in ("background", "alignment") for case in self.recordings]
        wanted = {Path(os.path.abspath(store)) for store in self.targets() + helpers}
        found = (path for stage in ("cases/*", "multi_dt", "bos") for path in self.output.glob(f"{stage}/*.zarr"))
        return sorted(set(found) - wanted)

    def logs(self, case: str) -> list[str]:
        """The logs of the jobs that can warn about a case's present results."""
        batched = self.batch_stages(case)
        names = [f"{stage}-{batch}" for stage in batched for batch in self.batches(case)]
        return [self.log(name, case) for name in (*names, "alignment", "twin", "fields", "diagnostics")]

    def path(self, *parts: str) -> str:
        return os.path.normpath(os.path.join(self._root, *parts))

    # Batches. Their members stay the same when files are appended.

    def batches(self, case: str) -> list[str]:
        return [f"{index:05d}" for index in range(-(-len(self.recordings[case]) // self.campaign.execution.batch_size))]

    def batch_count(self) -> int:
        return sum(len(self.batches(case)) for case in self.recordings)

    def batch_stages(self, case: str) -> list[str]:
        """The rules that run once for each of a case's batches."""
        first = "imported" if self.recordings[case].tables else "displacement"
        computed = [method for method in self.methods(case) if method != "imported"]
        return [first, "dewarp", *computed] if computed else [first]

    def members(self, batch: str | None) -> slice:
        size = self.campaign.execution.batch_size
        if batch in _FIRST_PAIRS:
            return slice(0, _FIRST_PAIRS[batch])
        return slice(0, None) if batch is None else slice(int(batch) * size, (int(batch) + 1) * size)

    def vector_store(self, case: str, batch: str) -> str:
        """Where a batch's displacements are, whether evaluated or imported."""
        return self.batch_store("imported" if self.recordings[case].tables else "displacement", case, batch)

    def batch_stores(self, name: str, case: str) -> list[str]:
        """The parts of a gathered store."""
        if name == "displacement":
            return [self.vector_store(case, batch) for batch in self.batches(case)]
        return [self.batch_store(name, case, batch) for batch in self.batches(case)]

    # Methods.

    def methods(self, case: str) -> list[str]:
        """The sources of uncertainty that a case has."""
        recording = self.recordings[case]
        computed = list(dict.fromkeys(self.campaign.uncertainty.methods)) if recording.pairs else []
        return [*computed, "imported"] if recording.tables else [*computed]

    def propagated(self, case: str) -> str:
        chosen = self.campaign.uncertainty.propagate
        return chosen if chosen in self.methods(case) else self.methods(case)[0]
