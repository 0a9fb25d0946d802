"""One HTML page that needs no network. It holds medians, so more seeds do not make it larger."""

import os
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..runs.names import counted
from ..runs.old_keys import read_frame
from ..statistics.convergence import line
from ..statistics.costs import profile_of
from ..statistics.samples import Against, Samples
from .export import checked_path
from .figures import AXIS_LABELS, nothing_to_draw, profile_steps
from .styles import style
from .tables import TEXT_COLUMNS, Row, mishaps, ranking, theory

REPORT_SUFFIXES = (".html", ".htm")
MAX_PROBLEMS, MAX_CURVES, MAX_ROWS = 30, 20, 100
_POINTS = 60
_COSTS: tuple[Against, ...] = ("epoch", "time")
_TEMPLATES = Path(__file__).with_name("templates")


def save_report(
    runs: xr.Dataset,
    path: str | os.PathLike[str],
    *,
    tol: float | None = None,
    baseline: str | None = None,
) -> Path:
    """Write the interactive report. `tol` and `baseline` apply to its rankings and tables."""
    import jinja2
    from plotly.offline import get_plotlyjs

    target = checked_path(path, REPORT_SUFFIXES)
    samples = Samples(runs)
    ranked = ranking(samples, tol, baseline, MAX_PROBLEMS)
    problems = [
        _problem(samples, name, list(rows))
        for name, rows in groupby(ranked, lambda row: row.shown["problem"])
    ]
    profiles = [_profile(samples, tol, cost) for cost in _COSTS]
    charts = [problem["chart"] for problem in problems if not problem["instead_of_chart"]]
    charts.append({"kind": "profile", "panels": profiles})
    drawn = {own["name"] for chart in charts for panel in chart["panels"] for own in panel["lines"]}
    set_aside = samples.runs.attrs.get("set_aside")

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = environment.get_template("report.html").render(
        title=target.stem,
        counts=[
            counted(len(samples.frame), "run"),
            counted(len(samples.problems), "problem"),
            counted(len(samples.methods), "method"),
        ],
        statuses=samples.frame.status.value_counts().to_dict(),
        caveats=[*([set_aside] if set_aside else []), *samples.caveats(tol)],
        problems=problems,
        hidden_problems=len({problem for problem, _ in samples.cells}) - len(problems),
        profiles=profiles,
        theory=theory(samples, tol),
        mishaps=mishaps(samples),
        machines=_machines(samples),
        commands=samples.runs.attrs.get("commands", []),
        data={"charts": charts, "styles": {name: style(name) for name in sorted(drawn)}},
        plotly=get_plotlyjs(),
        text_columns=(*TEXT_COLUMNS, "host", "CPU", "versions"),
        max_rows=MAX_ROWS,
        max_curves=MAX_CURVES,
        counted=counted,
    )
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(page, encoding="utf-8")
    return target


def _problem(samples: Samples, name: str, rows: list[Row]) -> dict[str, Any]:
    """One problem's section: its facts, its ranking, and the curves of its fastest methods."""
    number = samples.problems.index(name)
    methods = sorted(samples.methods.index(row.shown["method"]) for row in rows[:MAX_CURVES])
    panels = []
    for cost in _COSTS:
        cells, lines = samples.measured_cells(cost), []
        for method in methods:
            if (members := cells.get((number, method))) is not None:
                curve = line(samples, members, cost, _POINTS)
                lines.append(
                    {
                        "name": samples.methods[method],
                        "seeds": len(members),
                        "x": _rounded(curve.at, 5),
                        "running": curve.running.tolist(),
                        **{
                            key: _rounded(getattr(curve, key), 3)
                            for key in ("progress", "lower", "upper")
                        },
                    }
                )
        panels.append({"label": AXIS_LABELS[cost], "lines": lines})

    # A failed run may not know its problem's facts.
    members = np.flatnonzero(samples.frame.problem == number)
    known = members[np.argmax(samples.frame.seconds.notna().to_numpy()[members])]
    names = ["n_rows", "n_features", "nnz", "C", "C_ratio", "convex", "label_mapping"]
    names += ["data_source", "f_star", "f_star_gap", "f_star_certified"]
    facts = read_frame(samples.runs.isel(run=[known]), names).to_dict("records")[0]
    moved = samples.frame.epochs[members].any()
    return {
        "name": name,
        "instead_of_chart": "" if moved else nothing_to_draw(samples, number),
        "facts": facts,
        "rows": rows,
        "has_peers": len(panels[0]["lines"]) < len(panels[1]["lines"]),
        "has_working_set": (samples.frame.solver[members] == "working_set").any(),
        "chart": {"kind": "convex" if facts["convex"] else "nonconvex", "panels": panels},
    }


def _profile(samples: Samples, tol: float | None, cost: Against) -> dict[str, Any]:
    profile = profile_of(samples, tol, cost)
    lines = []
    for place in np.sort(np.argsort(-profile.values.mean(axis=1), kind="stable")[:MAX_CURVES]):
        x, y = profile_steps(profile.ratio.values, profile.values[place])
        kept = np.unique(np.linspace(0, len(x) - 1, 5 * _POINTS).astype(int))
        lines.append(
            {
                "name": profile.algorithm.values[place].item(),
                "attempted": profile.attempted.values[place].item(),
                "x": _rounded(x[kept], 4),
                "y": _rounded(y[kept], 3),
            }
        )
    return {
        "label": f"{AXIS_LABELS[cost]} over the best",
        "lines": lines,
        "problems": profile.attrs["problems"],
        "methods": profile.sizes["algorithm"],
    }


def _machines(samples: Samples) -> list[Row]:
    frame = read_frame(samples.runs, ["host", "cpu_model", "versions", "seconds", "cpu_seconds"])
    rows = []
    for (host, cpu, versions), own in frame.dropna().groupby(["host", "cpu_model", "versions"]):
        shown = {
            "host": host,
            "CPU": cpu,
            "runs": f"{len(own):,}",
            "wall seconds": f"{own.seconds.sum():,.2f}",
            "CPU seconds": f"{own.cpu_seconds.sum():,.2f}",
            "versions": versions,
        }
        rows.append(Row({}, shown))
    return rows


def _rounded(values: Any, digits: int) -> list[float | None]:
    return [float(f"{value:.{digits}g}") if np.isfinite(value) else None for value in values]
