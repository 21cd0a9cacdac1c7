"""The report: verdicts and figures from datasets, and one page from those."""
