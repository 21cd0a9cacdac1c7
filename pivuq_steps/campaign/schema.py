"""The campaign file's JSON schema, for editors. `make schema` writes it to workflow/schemas/."""

import json

from pivuq_steps.campaign.model import Campaign


def schema_text() -> str:
    return json.dumps(Campaign.model_json_schema(), indent=2)


if __name__ == "__main__":
    print(schema_text())
