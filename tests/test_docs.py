"""The manual's commands work, its links lead somewhere, and it names the whole public surface."""

import inspect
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
            (tmp_path / "page.py").write_text(program)  # a sweep needs the source of its classes
        command = ["python", "page.py"] if language == "python" else ["bash", "-ec", code]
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


# Members that the harness calls itself, and that are no promise to a user.
INTERNAL = {
    "Loss": "kind takes_quads smooth joint multiclass is_softmax has_conjugate absolute_slope"
    " each_value each_derivative each_curvature each_change",
    "JointLoss": "joint for_outputs row_point row_slopes row_hessian row_tile absolute_slope"
    " each_value each_derivative each_curvature each_change",
    "Penalty": "kind has_conjugate has_dual_norm",
    "Sampling": "kind",
    "Metric": "kind",
    "InnerSolver": "kind",
    "StepRule": "kind",
    "Solver": "carries_state kernel_key",
    "Iterate": "spent",
    "Random": "seed state start_stream",
    "AliasTable": "rows stacks",
    "Update": "",
    "Oracle": "smooth penalty partition draws ceiling g y u work",
    "Block": "smooth work",
    "Subproblem": "criterion difference",
    "Form": "",
    "Line": "psi smooth ray point d latest bulges aim evaluate",
}


def documented_members(name):
    """The rows of the class's table in extending.md: each member, with its arguments if any."""
    text = (ROOT / "docs" / "extending.md").read_text()
    (table,) = re.findall(rf"^\| in an? `{name}` \|.*?\n\n", text, re.MULTILINE | re.DOTALL)
    return dict(re.findall(r"^\| `(\w+)(\(.*?\))?` \|", table, re.MULTILINE))


def own_members(cls):
    return {name for name in [*vars(cls), *inspect.get_annotations(cls)] if name[0] != "_"}


def arguments(member):
    if not inspect.isroutine(member):
        return ""
    return f"({', '.join(p for p in inspect.signature(member).parameters if p != 'self')})"


@pytest.mark.parametrize("name", INTERNAL)
def test_extending_lists_the_members_of_each_class(name):
    cls, documented = getattr(harness, name), documented_members(name)
    assert own_members(cls) - set(INTERNAL[name].split()) <= documented.keys()
    assert documented == {member: arguments(getattr(cls, member)) for member in documented}


def test_extending_lists_what_a_problem_offers():
    problem = harness.Problem([[1.0, 0.0], [0.0, 1.0]], [1.0, -1.0])
    documented = documented_members("Problem")
    assert documented == {member: arguments(getattr(problem, member)) for member in documented}
    reference = (ROOT / "docs" / "api.md").read_text()
    methods = re.search(r"::: harness.Problem\n.*?members: \[(.*?)\]", reference, re.DOTALL)[1]
    assert set(methods.split(", ")) == {member for member in documented if documented[member]}


def test_every_flag_is_documented():
    text = (ROOT / "docs" / "analysis.md").read_text()
    flags = set(re.findall(r"--[a-z-]+", parser().format_usage())) - {"--version"}
    assert len(flags) > 15 and flags <= set(re.findall(r"--[a-z-]+", text))
