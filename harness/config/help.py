"""The text of --help and the manual's table of keys, made from the keys' declarations."""

import textwrap
from dataclasses import fields

from .. import datasets
from ..solvers.keys import Bounds, Key, keys_of
from .clusters import CLUSTERS
from .composer import Composer
from .schema import GROUPS, KEYS, PARTS, as_typed

_USAGE = """\
Benchmarks block-coordinate descent over a grid of settings, and stores the results in Zarr.

  python -m harness -m sampling=uniform,lipschitz
  python -m harness -m dataset=file dataset.path=my.svm C=0.1,1 t=5,10 'seed=range(5)'
  python -m harness -m +experiment=quick
  python -m harness --config-dir mine -m sampling=uniform,mine watch=true
  python -m harness.analysis results/sweep.zarr
  python -m harness.store status results/sweep.zarr

Flags
  -m, --multirun     sweep over a,b,c or range(1,10), or a group's glob(*)
  --cfg job          print the config, and stop
  --config-dir DIR   also look there for solver/, loss/, penalty/, metric/, inner/, step_rule/,
                     sampling/, dataset/, cluster/ and experiment/ files
  --version          print the version, and stop
  --hydra-help       Hydra's other flags
"""


_HEADINGS = {
    "problem": "the problem",
    "method": "the method",
    "stopping": "stopping",
    "measuring": "measuring",
    "sweep": "the sweep as a whole",
}


def help_text(composer: Composer) -> str:
    lines = [_USAGE.rstrip()]
    for heading, keys in _sections(composer).items():
        lines += ["", f"Keys for {heading}, with their defaults"]
        for declared in keys:
            lines += _describe(declared.name, declared)
    lines += _wrap("+experiment", f"a ready grid: {', '.join(composer.options('experiment'))}")
    lines += ["", "Options of data sets (dataset.NAME=...)"]
    for kind, schema in datasets.SCHEMAS.items():
        names = (entry.name for entry in fields(schema) if entry.name != "kind")
        lines += _wrap(kind, ", ".join(names))
    for kind, schema in CLUSTERS.items():
        lines += ["", f"Options of cluster={'slurm, pbs and sge' if kind == 'queue' else kind}"]
        for name, declared in keys_of(schema).items():
            lines += _describe(f"cluster.{name}", declared)
    return "\n".join(lines)


def reference_tables(composer: Composer) -> str:
    """In Markdown."""
    lines = []
    for heading, keys in _sections(composer).items():
        lines += [f"| {heading} | default | meaning | values |", "|---|---|---|---|"]
        for declared in keys:
            valid = declared.valid or ()
            values = valid.text if isinstance(valid, Bounds) else ", ".join(f"`{x}`" for x in valid)
            meaning = declared.help.replace("*", "\\*").replace("|", "\\|")
            default = as_typed(declared.default)
            lines.append(f"| `{declared.name}` | `{default}` | {meaning} | {values} |")
        lines.append("")
    return "\n".join(lines)


def _sections(composer: Composer) -> dict[str, list[Key]]:
    """The keys under each heading, with the defaults and choices that config files give them."""
    defaults = composer.compose([]).hydra.runtime.choices
    sections: dict[str, list[Key]] = {}
    for name, declared in KEYS.items():
        shown = declared._replace(
            default=defaults.get(name, declared.default),
            valid=composer.options(name) if name in (*GROUPS, *PARTS) else declared.valid,
        )
        sections.setdefault(_HEADINGS.get(declared.role, "the method"), []).append(shown)
    return sections


def _describe(name: str, declared: Key) -> list[str]:
    text, valid = declared.help, declared.valid
    if valid and not isinstance(valid, Bounds):
        text += f". One of: {', '.join(valid)}"
    return _wrap(f"{name}={as_typed(declared.default)}", text)


def _wrap(head: str, text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent=f"  {head:<28} ", subsequent_indent=" " * 31)
