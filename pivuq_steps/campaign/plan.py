"""What each rule reads and writes for a campaign, and the settings that it depends on."""

import os
from pathlib import Path
from typing import Any

from pivuq_steps.campaign.model import Campaign
from pivuq_steps.campaign.recordings import Folder, find_recording
from pivuq_steps.campaign.sources import Sources, tracked, untracked
from pivuq_steps.errors import InputError, concerning

# Stand-ins for a batch: the first pairs of a case, which are the same for any batch size and when files are appended.
SAMPLE, PROBE = "sample", "probe"
_FIRST_PAIRS = {SAMPLE: 12, PROBE: 3}


class Plan:
    """A campaign with its files found. Snakemake passes wildcards as text, so batches are named by text too."""

    def __init__(self, campaign: Campaign, folder: Folder) -> None:
        self.campaign, self.folder = campaign, folder
        self.output = Path(os.path.abspath(folder.path / os.path.expanduser(campaign.output)))
        self.recordings = {}
        for name, case in campaign.cases.items():
            with concerning(f'case "{name}"'):
                recording = self.recordings[name] = find_recording(case, folder)
                window = max(campaign.evaluation.windows)
                if case.vectors is None and recording.shape and window > min(recording.shape):
                    raise InputError(
                        f"a {window} px window does not fit into images of {recording.shape[1]} × "
                        f"{recording.shape[0]} px. Choose evaluation.windows of at most {min(recording.shape)}."
                    )

    # Paths. They are relative to the working directory, so that results survive a move of their folder.

    def store(self, name: str, case: str = "{case}") -> str:
        return self._path("cases", case, f"{name}.zarr")

    def batch_store(self, name: str, case: str = "{case}", batch: str = "{batch}") -> str:
        return self._path("cases", case, "batches", name, f"{batch}.zarr")

    def log(self, name: str, case: str = "{case}") -> str:
        return self._path("logs", case, f"{name}.log")

    def group_store(self, stage: str, name: str = "{name}") -> str:
        """The result of a stage that belongs to no one case."""
        return self._path(stage, f"{name}.zarr")

    def group_log(self, stage: str, name: str = "{name}") -> str:
        return self.log(name, f"@{stage}")  # no case's name has an @

    def groups(self) -> list[tuple[str, str]]:
        return [(stage, name) for stage in ("multi_dt", "bos") for name in getattr(self.campaign, stage)]

    def targets(self) -> list[str]:
        """The stores that a finished campaign has."""
        targets = []
        for name, case in self.campaign.cases.items():
            stores = ["displacement", *self.methods(name), "fields", "statistics", "diagnostics"]
            stores += ["calibration"] * bool(case.images) + ["averages"] * bool(case.averages)
            targets += [self.store(store, name) for store in stores]
        return targets + [self.group_store(*group) for group in self.groups()]

    def leftovers(self) -> list[Path]:
        """Stores in the output folder that the campaign does not ask for, and so does not keep up to date."""
        helpers = [self.store(name, case) for name in ("background", "alignment") for case in self.recordings]
        wanted = {Path(os.path.abspath(store)) for store in self.targets() + helpers}
        found = (path for stage in ("cases/*", "multi_dt", "bos") for path in self.output.glob(f"{stage}/*.zarr"))
        return sorted(set(found) - wanted)

    def logs(self, case: str) -> list[str]:
        """The logs of the jobs that can warn about a case's present results."""
        batched = self.methods(case) + ["displacement"] * (not self.recordings[case].tables)
        names = [f"{stage}-{batch}" for stage in batched for batch in self.batches(case)]
        return [self.log(name, case) for name in (*names, "alignment", "calibration", "fields", "diagnostics")]

    def _path(self, *parts: str) -> str:
        return os.path.normpath(os.path.join(os.path.relpath(self.output), *parts))

    # Batches. Their members stay the same when files are appended.

    def batches(self, case: str) -> list[str]:
        return [f"{index:05d}" for index in range(-(-len(self.recordings[case]) // self.campaign.execution.batch_size))]

    def batch_count(self) -> int:
        return sum(len(self.batches(case)) for case in self.recordings)

    def _members(self, batch: str | None) -> slice:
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

    # Inputs and settings.

    def methods(self, case: str) -> list[str]:
        """The sources of uncertainty that a case has."""
        recording = self.recordings[case]
        computed = list(dict.fromkeys(self.campaign.uncertainty.methods)) if recording.pairs else []
        return [*computed, "imported"] if recording.tables else [*computed]

    def propagated(self, case: str) -> str:
        chosen = self.campaign.uncertainty.propagate
        return chosen if chosen in self.methods(case) else self.methods(case)[0]

    def image_inputs(self, case: str, batch: str | None = None) -> dict[str, Any]:
        """The files behind a batch's images or, without `batch`, behind the case's background."""
        measured = batch is not None and self.campaign.cases[case].measures_background
        return tracked(self._image_files(case, batch)) | (
            {"background": self.store("background", case)} if measured else {}
        )

    def image_layout(self, case: str, batch: str | None = None) -> dict[str, Any]:
        """How `image_inputs` make pairs: each frame is its file's index among the images, its page and its half."""
        index: dict[Path, int] = {}
        pairs = self.recordings[case].pairs[self._members(batch)]
        placed = [[[index.setdefault(path, len(index)), *where] for path, *where in pair] for pair in pairs]
        return self._layout(case, batch, self._image_files(case, batch)) | {"pairs": placed}

    def _image_files(self, case: str, batch: str | None) -> Sources:
        recording = self.recordings[case]
        images = {"images": [frame.path for pair in recording.pairs[self._members(batch)] for frame in pair]}
        return images if batch is None else images | {"mask": recording.mask, "background_image": recording.background}

    def _layout(self, case: str, batch: str | None, files: Sources) -> dict[str, Any]:
        settings = self.campaign.cases[case]
        return {
            "first": self._members(batch).start,
            "shape": list(self.recordings[case].shape or ()),
            "polygons": settings.mask if isinstance(settings.mask, list) else [],
            "roi": settings.roi and settings.roi.model_dump(),
            "untracked": untracked(files, stamped=not self.folder.generated),
        }

    def image_settings(self, case: str) -> dict[str, Any]:
        return self.campaign.cases[case].model_dump(
            include={"pairing", "stacked", "reference", "mask", "roi", "background"}
        )

    def table_inputs(self, case: str, batch: str) -> dict[str, Any]:
        checked = self.checks_alignment(case) and batch != PROBE
        return tracked(self._table_files(case, batch)) | (
            {"alignment": self.store("alignment", case)} if checked else {}
        )

    def table_layout(self, case: str, batch: str) -> dict[str, Any]:
        index: dict[Path, int] = {}
        fields = self.recordings[case].tables[self._members(batch)]
        placed = [[index.setdefault(field.path, len(index)), field.page] for field in fields]
        return self._layout(case, batch, self._table_files(case, batch)) | {"fields": placed}

    def _table_files(self, case: str, batch: str) -> Sources:
        recording = self.recordings[case]
        tables = [field.path for field in recording.tables[self._members(batch)]]
        return {"tables": tables, "grid": recording.tables[0].path, "mask": recording.mask}

    def checks_alignment(self, case: str) -> bool:
        settings = self.campaign.cases[case]
        return bool(settings.images and settings.vectors and settings.vectors.check_alignment)

    def alignment_layout(self, case: str) -> dict[str, Any]:
        files = {**self._image_files(case, PROBE), **self._table_files(case, PROBE)}
        return self.image_layout(case, PROBE) | self.table_layout(case, PROBE) | self._layout(case, PROBE, files)

    def table_settings(self, case: str) -> dict[str, Any]:
        settings = self.campaign.cases[case]
        assert settings.vectors is not None
        vectors = settings.vectors.model_dump(exclude={"files", "check_alignment"})
        in_pixels = vectors["units"] == {"position": "px", "velocity": "px"}
        return vectors if in_pixels else vectors | self.scaling(case)

    def method_settings(self, method: str) -> dict[str, Any]:
        return getattr(self.campaign.uncertainty, method).model_dump()

    def method_inputs(self, method: str, case: str, batch: str) -> dict[str, str]:
        inputs = {"dewarped": self.batch_store("dewarped", case, batch), "displacement": self.vector_store(case, batch)}
        standalone = method == "correlation_statistics" or self.method_settings(method)["form"] == "paper"
        return inputs if standalone else inputs | {"calibration": self.store("calibration", case)}

    def calibration_inputs(self, case: str) -> dict[str, Any]:
        grid = {"vectors": self.vector_store(case, self.batches(case)[0])} if self.recordings[case].tables else {}
        return self.image_inputs(case, SAMPLE) | grid

    def calibration_settings(self) -> dict[str, Any]:
        return self.campaign.evaluation.model_dump() | self.campaign.calibration.model_dump()

    def propagation_inputs(self, case: str) -> dict[str, str]:
        """The displacements and, if it is to be used, the twin's error correlation."""
        measured = self.campaign.uncertainty.error_correlation is None and not self.recordings[case].tables
        return {name: self.store(name, case) for name in ["displacement"] + ["calibration"] * measured}

    def diagnostics_inputs(self, case: str) -> dict[str, Any]:
        inputs = self._vectors_with_sigma(case)
        if not self.recordings[case].pairs:
            return inputs
        raw = {name: files for name, files in self.image_inputs(case, SAMPLE).items() if name in ("images", "mask")}
        return inputs | raw | {"calibration": self.store("calibration", case)}

    def diagnostics_settings(self, case: str) -> dict[str, Any]:
        method = self.propagated(case)
        return {"method": method, "form": None if method == "imported" else self.method_settings(method)["form"]}

    def scaling(self, case: str) -> dict[str, Any]:
        return self.campaign.cases[case].model_dump(include={"scale", "dt"})

    def field_settings(self, case: str) -> dict[str, Any]:
        correlation = self.campaign.uncertainty.error_correlation
        return self.scaling(case) | {"propagate": self.propagated(case), "error_correlation": correlation}

    def average_settings(self, case: str) -> dict[str, Any]:
        regions = {name: region.model_dump() for name, region in self.campaign.cases[case].averages.items()}
        return {"regions": regions, "error_correlation": self.campaign.uncertainty.error_correlation}

    def statistics_settings(self, case: str) -> dict[str, Any]:
        settings = self.campaign.cases[case]
        frame_rate = 1 / settings.dt if settings.dt and settings.pairing == "sequence" else None
        return self.campaign.statistics.model_dump() | {
            "rate": settings.rate or frame_rate,
            "component_correlation": self.campaign.uncertainty.component_correlation,
        }

    def multi_dt_inputs(self, name: str) -> dict[str, Any]:
        group = self.campaign.multi_dt[name]
        inputs = {store: [self.store(store, case) for case in group.cases] for store in ("fields", "statistics")}
        return {**inputs, "reference": self.store("statistics", group.reference)} if group.reference else inputs

    def multi_dt_settings(self, name: str) -> dict[str, Any]:
        group, cases = self.campaign.multi_dt[name], self.campaign.cases
        times = {case: cases[case].dt for case in group.cases}
        chosen = group.model_dump(include={"confidence", "form"}, exclude_none=True)
        return chosen | {"cases": times, "scale": cases[group.cases[0]].scale}

    def bos_inputs(self, name: str) -> dict[str, str]:
        return self._vectors_with_sigma(self.campaign.bos[name].case)

    def bos_settings(self, name: str) -> dict[str, Any]:
        measurement = self.campaign.bos[name]
        case = self.campaign.cases[measurement.case]
        return {
            "setup": measurement.model_dump(exclude={"case"}, exclude_none=True),
            "error_correlation": self.campaign.uncertainty.error_correlation,
            "shared_reference": case.pairing == "reference" or case.images is None,
            # Gaps that the user made are a mistake in the set-up; those where the images blur are a finding.
            "cut_off": "error" if case.mask or case.roi or case.vectors else "bridge",
        }

    def _vectors_with_sigma(self, case: str) -> dict[str, str]:
        return {
            "displacement": self.store("displacement", case),
            "uncertainty": self.store(self.propagated(case), case),
        }
