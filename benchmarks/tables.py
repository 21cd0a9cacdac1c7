"""A benchmark is a function that yields the rows of a Markdown table, which its docstring introduces."""

import argparse
from collections.abc import Callable, Iterator

import numpy as np

Rows = Iterator[list[str]]
SEED = 2026


def print_tables(tables: list[Callable[[np.random.Generator], Rows]], description: str | None) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--only", choices=[table.__name__ for table in tables])
    arguments = parser.parse_args()
    for table in tables:
        if arguments.only in (None, table.__name__):
            print(f"\n{table.__doc__}\n")
            for index, row in enumerate(table(np.random.default_rng(arguments.seed))):
                print("| " + " | ".join(row) + " |" + ("\n|" + " --- |" * len(row)) * (index == 0), flush=True)
