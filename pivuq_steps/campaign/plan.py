"""What each rule reads, and the settings that it depends on."""

import os
from functools import cache, partial
from pathlib import Path
from typing import Any

from pivuq_steps.campaign.model import Campaign
from pivuq_steps.campaign.outline import PROBE, SAMPLE, Outline
from pivuq_steps.campaign.recordings import Folder
from pivuq_steps.campaign.sources import Handover, Sources, handover


class Plan(Outline):
    """A campaign as the rules see it. A layout tells a job which of the user's files to read, and how."""

    def __init__(self, campaign: Campaign, folder: Folder) -> None:
        super().__init__(campaign, folder)
        self._handover = partial(handover, generated=folder.generated)
        self._images = cache(self._batch_images)  # two rules ask for each batch, and each of them twice
        self._tables = cache(lambda case, batch: self._handover(self._table_files(case, batch)))

    def image_inputs(self, case: str, batch: str | None = None) -> dict[str, Any]:
        """The files behind a batch's images or, without `batch`, behind the case's background."""
        measured = batch is not None and self.campaign.cases[case].measures_background
        files = {"image_files": self._images(case, batch)[0].inputs}
        return {**files, "background": self.store("background", case)} if measured else files

    def image_layout(self, case: str, batch: str | None = None) -> dict[str, Any]:
        files, placed = self._images(case, batch)
        return self._layout(case, batch) | files.parameters | {"pairs": placed}

    def _batch_images(self, case: str, batch: str | None) -> tuple[Handover, list[Any]]:
        """The files, and each frame of each pair as its file's index among the images, its page and its half."""
        index: dict[str, int] = {}
        pairs = self.recordings[case].pairs[self.members(batch)]
        placed = [
            [[index.setdefault(str(path), len(index)), page, half] for path, page, half in pair] for pair in pairs
        ]
        return self._handover(self._image_files(case, batch)), placed

    def _image_files(self, case: str, batch: str | None) -> Sources:
        recording = self.recordings[case]
        images = {"images": [frame.path for pair in recording.pairs[self.members(batch)] for frame in pair]}
        return images if batch is None else images | {"mask": recording.mask, "background_image": recording.background}

    def _layout(self, case: str, batch: str | None) -> dict[str, Any]:
        settings = self.campaign.cases[case]
        return {
            "first": self.members(batch).start,
            "shape": list(self.recordings[case].shape or ()),
            "polygons": settings.mask if isinstance(settings.mask, list) else [],
            "roi": settings.roi and settings.roi.model_dump(),
            "campaign_folder": os.path.relpath(self.folder.path),
        }

    def image_settings(self, case: str) -> dict[str, Any]:
        return self.campaign.cases[case].model_dump(
            include={"pairing", "stacked", "reference", "mask", "roi", "background"}
        )

    def table_inputs(self, case: str, batch: str) -> dict[str, Any]:
        checked = self.checks_alignment(case) and batch != PROBE
        files = {"table_files": self._tables(case, batch).inputs}
        return {**files, "alignment": self.store("alignment", case)} if checked else files

    def table_layout(self, case: str, batch: str) -> dict[str, Any]:
        index: dict[Path, int] = {}
        fields = self.recordings[case].tables[self.members(batch)]
        placed = [[index.setdefault(field.path, len(index)), field.page] for field in fields]
        return self._layout(case, batch) | self._tables(case, batch).parameters | {"fields": placed}

    def _table_files(self, case: str, batch: str) -> Sources:
        recording = self.recordings[case]
        tables = [field.path for field in recording.tables[self.members(batch)]]
        return {"tables": tables, "grid": recording.tables[0].path, "mask": recording.mask}

    def checks_alignment(self, case: str) -> bool:
        settings = self.campaign.cases[case]
        return bool(settings.images and settings.vectors and settings.vectors.check_alignment)

    def alignment_layout(self, case: str) -> dict[str, Any]:
        files = {**self._image_files(case, PROBE), **self._table_files(case, PROBE)}
        return self.image_layout(case, PROBE) | self.table_layout(case, PROBE) | self._handover(files).parameters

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
        return inputs | {"calibration": self.twin_store(method, case)} if self._needs_twin(method) else inputs

    def _needs_twin(self, method: str) -> bool:
        return method not in ("correlation_statistics", "imported") and self.method_settings(method)["form"] != "paper"

    def fitted_methods(self, case: str) -> list[str]:
        """The methods whose batches wait for what the twin tells of them."""
        return list(filter(self._needs_twin, self.methods(case)))

    def calibration_inputs(self, case: str) -> dict[str, str]:
        return {name: self.twin_store(name, case) for name in ("twin", *self.fitted_methods(case))}

    def digest_inputs(self, case: str) -> list[str]:
        readers = [stage for stage in self.batch_stages(case) if stage in ("imported", "dewarp")]
        return [self.batch_digests(stage, case, batch) for stage in readers for batch in self.batches(case)]

    def twin_inputs(self, case: str) -> dict[str, Any]:
        grid = {"vectors": self.vector_store(case, self.batches(case)[0])} if self.recordings[case].tables else {}
        return self.image_inputs(case, SAMPLE) | grid

    def twin_settings(self) -> dict[str, Any]:
        return self.campaign.evaluation.model_dump() | self.campaign.calibration.model_dump()

    def propagation_inputs(self, case: str) -> dict[str, str]:
        """The displacements and, if it is to be used, the twin's error correlation."""
        measured = self.campaign.uncertainty.error_correlation is None and not self.recordings[case].tables
        inputs = {"displacement": self.store("displacement", case)}
        return inputs | {"twin": self.twin_store("twin", case)} if measured else inputs

    def diagnostics_inputs(self, case: str) -> dict[str, Any]:
        inputs = self._vectors_with_sigma(case)
        if not self.recordings[case].pairs:
            return inputs
        raw = {"image_files": self.image_inputs(case, SAMPLE)["image_files"]}
        return inputs | raw | {"calibration": self.store("calibration", case)}

    def diagnostics_layout(self, case: str) -> dict[str, Any]:
        """Saturation shows only with the background left in."""
        layout = self.image_layout(case, SAMPLE)
        return layout | {"files": {key: names for key, names in layout["files"].items() if key != "background_image"}}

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
