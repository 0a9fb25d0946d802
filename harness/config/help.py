"""The text of --help, made from the schema so that it cannot fall behind."""

import textwrap
from collections.abc import Iterator
from dataclasses import Field, fields
from typing import Any

from .. import datasets
from .composer import Composer
from .schema import CLUSTERS, KEYS, Bounds

_USAGE = """\
Benchmarks block-coordinate descent over a grid of settings, and stores the results in Zarr.

  python -m harness -m sampling=uniform,lipschitz
  python -m harness -m dataset=file dataset.path=my.svm C=0.1,1 t=5,10 'seed=range(5)'
  python -m harness -m +experiment=quick
  python -m harness.analysis results/sweep.zarr

Flags
  -m, --multirun     sweep over a,b,c or range(1,10), or a group's glob(*)
  --cfg job          print the config, and stop
  --config-dir DIR   also look there for solver/, dataset/, cluster/ and experiment/ files
  --hydra-help       Hydra's other flags
"""


def help_text(composer: Composer) -> str:
    lines = [_USAGE, "Keys, with their defaults"]
    defaults = composer.compose([]).hydra.runtime.choices
    for name, entry in KEYS.items():
        if name != "grid":
            lines += _describe(
                name, defaults.get(name, entry.default), entry, composer.options(name)
            )
    lines += _wrap("+experiment", f"a ready grid: {', '.join(composer.options('experiment'))}")
    lines += ["", "Options of data sets (dataset.NAME=...)"]
    for kind, schema in datasets.SCHEMAS.items():
        names = (entry.name for entry in fields(schema) if entry.name != "kind")
        lines += _wrap(kind, ", ".join(names))
    for kind, schema in CLUSTERS.items():
        lines += ["", f"Options of cluster={'slurm, pbs and sge' if kind == 'queue' else kind}"]
        for entry in fields(schema)[1:]:
            lines += _describe(f"cluster.{entry.name}", entry.default, entry, [])
    return "\n".join(lines)


def _describe(name: str, default: Any, entry: Field[Any], options: list[str]) -> Iterator[str]:
    valid = entry.metadata["valid"]
    choices = options or ([] if valid is None or isinstance(valid, Bounds) else list(valid))
    shown = {None: "null", True: "true", False: "false"}
    value = shown[default] if default is None or isinstance(default, bool) else default
    head = f"{name}={value}" if isinstance(value, str | int | float) else name
    yield from _wrap(
        head, entry.metadata["help"] + f". One of: {', '.join(choices)}" * bool(choices)
    )


def _wrap(head: str, text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent=f"  {head:<28} ", subsequent_indent=" " * 31)
