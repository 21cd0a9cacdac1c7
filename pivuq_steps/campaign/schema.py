"""The campaign file's JSON schema and its table of keys. `make schema` writes both."""

import json
import re
from pathlib import Path

from pivuq_steps.campaign.model import Campaign
from pivuq_steps.settings.base import sections


def generated_files(checkout: Path) -> dict[Path, str]:
    """What the files that follow from the model should hold."""
    page = checkout / "docs" / "campaign.md"
    before, after = re.split(
        r"(?<=<!-- keys -->\n).*(?=<!-- end of keys -->)", page.read_text("utf-8"), flags=re.DOTALL
    )
    return {
        checkout / "workflow" / "schemas" / "campaign.schema.json": json.dumps(Campaign.model_json_schema(), indent=2)
        + "\n",
        page: before + _table() + after,
    }


def _table() -> str:
    rows = ["| key | default | meaning |", "| --- | --- | --- |"]
    for place, model in sections(Campaign, ()):
        if len(place) > 1 and {"evaluation", "views", "region"} & set(place):  # keys that stand elsewhere too
            continue
        for name, field in model.model_fields.items():
            if field.description:
                default = (
                    "required"
                    if field.is_required()
                    else ""
                    if field.default in (None, {})
                    else f"`{json.dumps(getattr(field.default, 'value', field.default))}`"
                )
                key, meaning = ".".join((*place, name)), " ".join(field.description.split())
                rows.append(f"""| `{key}` | {default.replace('"', "")} | {meaning} |""")
    return "\n".join(rows) + "\n"


if __name__ == "__main__":
    for path, text in generated_files(Path()).items():
        path.write_text(text, "utf-8")
