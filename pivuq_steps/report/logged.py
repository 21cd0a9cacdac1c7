"""The warnings that only the jobs' logs keep."""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from pivuq_steps.report.content import Concern
from pivuq_steps.report.wording import capital, counted, spoken

# The last sentence is the remedy. Skipped pairs are told from the stores.
_WARNING = re.compile(r'^warning: \w+ "[^"]*": (?!pair \d+ was skipped)(.+?)(?:(?<=\.) ([A-Z](?:(?!\. ).)*))?$', re.M)
_TOPICS = {"@multi_dt": "correction", "@bos": "reconstruction", "displacement": "evaluation", "imported": "import"}
_MOST = 3  # of one topic


def logged_concerns(logs: Iterable[Path]) -> list[Concern]:
    """Each warning once, under the stage that first gave it."""
    first: dict[tuple[str, str], str] = {}
    lost = []
    for log in logs:
        stage = log.parent.name if log.parent.name.startswith("@") else log.stem.split("-")[0]
        try:
            for warning in _WARNING.findall(log.read_text(encoding="utf-8", errors="replace")):
                first.setdefault(warning, _TOPICS.get(stage, spoken(stage)))
        except FileNotFoundError:
            lost.append(log)
    topics = defaultdict(list)
    for (cause, remedy), topic in first.items():
        topics[topic].append(Concern(topic, capital(cause), remedy))
    concerns = []
    for topic, found in topics.items():
        concerns += found[:_MOST]
        if len(found) > _MOST:
            concerns.append(Concern(topic, f"And {counted(len(found) - _MOST, 'more warning')}.", "See the logs."))
    if lost:
        cause = f"Any warnings are gone with {counted(len(lost), 'deleted log')}, such as {lost[0].name}."
        concerns.append(Concern("missing logs", cause, "To see them, run again with --forceall."))
    return concerns
