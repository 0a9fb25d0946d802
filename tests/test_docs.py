"""The manual's commands work, its links lead somewhere, and it names the whole public surface."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import harness
from harness import analysis
from harness.analysis.flags import parser
from harness.config.clusters import CLUSTERS
from harness.config.schema import KEYS
from harness.store.columns import COEFFICIENTS, COLUMNS
from tests.harness.processes import ROOT, environment

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(bash|python)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_commands_work(page, tmp_path):
    variables = environment()
    variables["PATH"] = f"{Path(sys.executable).parent}:{variables['PATH']}"
    program = ""
    for language, code in blocks(page):
        if language == "python":  # later blocks use the names of earlier ones
            program += code
        command = ["python", "-c", program] if language == "python" else ["bash", "-ec", code]
        done = subprocess.run(
            command, cwd=tmp_path, env=variables, capture_output=True, text=True, timeout=600
        )
        assert done.returncode == 0, code + done.stdout + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("configuration.md", KEYS),
        ("results.md", (COLUMNS | COEFFICIENTS).keys() - KEYS.keys()),
        ("clusters.md", {f"cluster.{k}" for s in CLUSTERS.values() for k in s.__annotations__}),
    ],
    ids=["keys", "variables", "cluster keys"],
)
def test_every_name_is_documented(page, names):
    text = (ROOT / "docs" / page).read_text()
    missing = [name for name in names if not re.search(rf"`{re.escape(name)}[`=]", text)]
    assert set(missing) <= {"cluster.kind"}


def test_every_public_function_is_documented():
    reference = (ROOT / "docs" / "api.md").read_text()
    listed = set(re.findall(r"^::: (\S+)$", reference, re.MULTILINE))
    public = {
        f"{module.__name__}.{name}" for module in (harness, analysis) for name in module.__all__
    }
    assert listed == public - {"harness.Floats", "harness.load"}  # a type, and analysis.load


def test_every_flag_is_documented():
    text = (ROOT / "docs" / "analysis.md").read_text()
    flags = set(re.findall(r"--[a-z-]+", parser().format_usage())) - {"--version"}
    assert len(flags) > 15 and flags <= set(re.findall(r"--[a-z-]+", text))
