"""A key is declared once, and everything else follows from that."""

import json
import os
import re
import subprocess
import sys

from harness.config.help import reference_tables
from tests.harness.plans import built_in_composer, planned
from tests.harness.processes import ROOT, environment

WITH_A_NEW_KEY = """
import json
from dataclasses import dataclass

import numpy as np

from harness import solvers
from harness.solvers.keys import COUNT, key


@dataclass
class Patient(solvers.Solver):
    patience: int = key(3, "how long to wait", COUNT, role="method")

    def iterate(self, problem):
        raise StopAsyncIteration(self.patience)


solvers.FISTA = Patient
solvers.KEYS |= solvers.keys_of(Patient)

import harness
from harness.config.help import help_text, reference_tables
from harness.store.columns import COLUMNS
from tests.harness.plans import built_in_composer, planned


def refusal(function, *arguments, **keys):
    try:
        function(*arguments, **keys)
    except Exception as error:
        return str(error)


runs = planned("solver=fista", "patience=3,4")
print(json.dumps({
    "help": help_text(built_in_composer()),
    "table": reference_tables(built_in_composer()),
    "cells": [run.columns["patience"] for run in runs],
    "ids": [run.id for run in runs],
    "other id": planned()[0].id,
    "column": COLUMNS["patience"].attributes,
    "bounds": refusal(planned, "patience=0"),
    "type": refusal(planned, "patience=long"),
    "solve": refusal(harness.solve, np.eye(2), [1, -1], solver="fista", patience=7),
    "solve's bounds": refusal(harness.solve, np.eye(2), [1, -1], solver="fista", patience=0),
}))
"""


def test_a_new_key_reaches_everything_and_changes_no_other_id(tmp_path):
    command = [sys.executable, "-c", WITH_A_NEW_KEY]
    found = json.loads(subprocess.check_output(command, cwd=tmp_path, env=environment()))
    assert re.search(r"patience=3 +how long to wait", found["help"])
    assert "| `patience` | `3` | how long to wait | a whole number from 1" in found["table"]
    assert found["cells"] == [3, 4] and len(set(found["ids"])) == 2
    assert found["column"] == {"description": "how long to wait", "role": "method", "default": 3}
    assert found["bounds"] == found["solve's bounds"] and "patience must be" in found["bounds"]
    assert "patience=long" in found["type"] and found["solve"] == "7"
    assert found["other id"] == planned()[0].id


def test_the_manual_has_the_generated_tables():
    """UPDATE_DOCS=1 rewrites them."""
    page = ROOT / "docs" / "configuration.md"
    head, tables, tail = re.split(r"(?<=<!-- keys -->\n\n)|(?=\n<!-- /keys -->)", page.read_text())
    expected = reference_tables(built_in_composer())
    if os.environ.get("UPDATE_DOCS"):
        page.write_text(head + expected + tail)
    assert tables == expected, "run this test with UPDATE_DOCS=1 to write the tables again"
