# PIV fields with error bars: snakemake --cores N [--configfile CAMPAIGN]. With no campaign it runs the demo.

import sys

sys.path.insert(0, workflow.basedir)  # a checkout works without being installed

from snakemake.exceptions import WorkflowError

from pivuq_steps.campaign import demo, lock
from pivuq_steps.campaign.code import code_digest
from pivuq_steps.campaign.outline import PROBE, SAMPLE
from pivuq_steps.campaign.report import page_path
from pivuq_steps.campaign.resources import Priority, memory, runtime, vector_threads
from pivuq_steps.campaign.snakefile import given_campaign, plan_for
from pivuq_steps.errors import InputError
from pivuq_steps.uncertainty.methods import METHODS

try:
    plan = plan_for(workflow.overwrite_configfiles or given_campaign(), workflow.config_settings.config)
except InputError as error:
    raise WorkflowError(str(error)) from None

lock.join(plan.output / "logs")
campaign = plan.campaign
config["execution"] = campaign.execution.model_dump()  # not a rule's parameter, so that a change runs nothing again
CORES = workflow.resource_settings.cores or 1
# Jobs side by side use the cores best; threads take up what too few batches would leave idle.
BATCH_THREADS = max(CORES // plan.batch_count(), 1)
CASE_THREADS = max(CORES // len(campaign.cases), 1)


wildcard_constraints:
    case="[^/]+",
    name="[^/]+",
    batch=r"\d+",


rule all:
    default_target: True
    input:
        plan.targets(),
        [page_path(plan)] * campaign.report,


include: "workflow/rules/displacement.smk"
include: "workflow/rules/dewarp.smk"
include: "workflow/rules/calibration.smk"
include: "workflow/rules/uncertainty.smk"
include: "workflow/rules/gather.smk"
include: "workflow/rules/propagation.smk"
include: "workflow/rules/multi_dt.smk"
include: "workflow/rules/bos.smk"
include: "workflow/rules/report.smk"


if isinstance(plan.folder, demo.DemoFolder):

    include: "workflow/rules/demo.smk"


include: "workflow/rules/validate.smk"
