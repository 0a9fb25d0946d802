"""Joins a problem's draft to its data, groups and weights, which gives the problem its id."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from .. import datasets
from ..config.schema import VECTOR_RULES
from ..datasets import ArrayRef, DataRef, Needs
from ..errors import ConfigError, offer_choices
from ..machine import cache_folder
from .data_labels import version_of
from .identity import digest, less_defaults
from .problems import ProblemDraft
from .specs import Cell, Cells, PartSpec, PathPoint, ProblemSpec


class _Labelling(NamedTuple):
    """The store's columns on what became of the labels."""

    label_mapping: str
    n_outputs: int
    output_names: str


class _WeightedBlocks(NamedTuple):
    """What a file of penalty weights has to match."""

    length: int
    groups: object  # as the key gives them
    are_single_columns: bool

    def names(self, data: DataRef) -> list[str]:
        if self.groups == "dataset":
            return datasets.own_block_names(cache_folder(), data)
        columns = datasets.feature_names(cache_folder(), data)
        if self.groups is not None:
            return datasets.group_names(self.groups, data.n_features, columns)
        return list(columns) if self.are_single_columns else []


class Posing:
    """Joins drafts to data. Each file is read once for each data set."""

    def __init__(self, stored_labels: Iterable[str]) -> None:
        # The same vector under another file name keeps the label that it has.
        self._labels = {text.rpartition("@")[2]: text for text in stored_labels if "@" in text}
        self._vector = cache(self._read_vector)
        self._labelling = cache(_labelling)

    def specs(self, draft: ProblemDraft, data: DataRef, data_columns: Cells) -> list[ProblemSpec]:
        """One problem, or those of a path in its order; with folds, those of each in turn."""
        if data.folds:
            all_rows = self._spec(draft, replace(data, folds=(), test=""), data_columns)
            lasts = [
                self._spec(draft, fold, {**data_columns, "dataset_fold": fold.fold}, all_rows)
                for fold in data.folds
            ]
        else:
            lasts = [self._spec(draft, data, data_columns)]
        if not draft.path:
            return lasts
        return [point for last in lasts for point in _along_path(last, draft.path)]

    def _spec(
        self,
        draft: ProblemDraft,
        data: DataRef,
        data_columns: Cells,
        all_rows: ProblemSpec | None = None,
    ) -> ProblemSpec:
        labelling = self._labelling(data, draft.needs)
        if labelling.n_outputs > 1:
            draft = draft._replace(arguments=draft.for_outputs)
        arguments = self._with_vectors(draft, data, _narrowed(all_rows, data) if all_rows else {})
        settings: dict[str, Cell] = {}
        known_by: dict[str, object] = {}  # where a label does not say all
        digests: dict[str, str] = {}
        for name, value in arguments.items():
            if isinstance(value, PartSpec):
                settings |= {name: value.name, **value.parameters}
                known_by[name] = value.code.target, value.code.digest
                digests[name] = value.digest
            elif isinstance(value, ArrayRef):
                # A file of weights has one label, though each fold takes other rows of it.
                settings[name] = all_rows.settings[name] if all_rows else value.label
                known_by[name] = digests[name] = value.digest
            else:
                settings[name] = value
        problem_id = digest(data.digest, less_defaults(settings | known_by))
        if all_rows:
            problem_id = digest(problem_id, all_rows.id)
        columns = {
            **data_columns,
            **settings,
            "problem_digest": digest(digests) if digests else "",
            "problem_id": problem_id,
            "dataset": data.label,
            "data_digest": data.digest,
            "data_source": data.source,
            **labelling._asdict(),
            "n_rows": data.n_rows,
            "n_features": data.n_features,
            "first_feature": data.first_index,
            "nnz": data.nnz,
            "convex": draft.convex,
        }
        if all_rows:  # an edit of any row supersedes every fold, even the one that leaves it out
            columns["data_digest"] = version_of(data, all_rows.data)
            columns["problem_digest"] = all_rows.columns["problem_digest"]
        return ProblemSpec(
            *(problem_id, data, arguments, settings, columns, draft.convex, draft.needs),
            n_outputs=labelling.n_outputs,
            on_all_rows=all_rows if draft.path or settings.get("C_ratio") else None,
        )

    def _with_vectors(
        self, draft: ProblemDraft, data: DataRef, known: Mapping[str, ArrayRef]
    ) -> dict[str, Cell | PartSpec | ArrayRef]:
        arguments: dict[str, Cell | PartSpec | ArrayRef] = {**draft.arguments, **known}
        for name, rules in VECTOR_RULES.items():
            value = arguments.get(name)
            if isinstance(value, str) and value not in set(rules) - {"dataset"}:
                blocks = _WeightedBlocks(0, None, False)
                if name == "penalty_weights":
                    count, size = _count_blocks(arguments, data), arguments.get("block_size")
                    blocks = _WeightedBlocks(count, draft.arguments.get("groups"), size == 1)
                arguments[name] = self._vector(name, value, data, blocks)
        return arguments

    def _read_vector(
        self, name: str, value: str, data: DataRef, blocks: _WeightedBlocks
    ) -> ArrayRef:
        check_rule(name, value)
        if name == "penalty_weights":
            ref = datasets.penalty_weights_of(
                cache_folder(), value, blocks.length, blocks.names(data)
            )
        else:
            read = datasets.groups_of if name == "groups" else datasets.sample_weights_of
            ref = read(cache_folder(), data, value)
        if "@" not in ref.label:
            return ref
        return ref._replace(label=self._labels.setdefault(ref.label.rpartition("@")[2], ref.label))


def check_rule(name: str, value: str) -> None:
    """A word that is neither one of the key's rules nor a file is probably a misspelt rule."""
    if value not in VECTOR_RULES[name] and value.isidentifier() and not os.path.lexists(value):
        advice = offer_choices(value, VECTOR_RULES[name], "rules")
        raise ConfigError(f"{name}={value}: there is no such rule, and no such file. {advice}")


def _labelling(data: DataRef, needs: Needs) -> _Labelling:
    """Also refuses labels that the problem cannot take."""
    _, mapping = datasets.targets(cache_folder(), data, *needs)
    outputs = datasets.outputs(cache_folder(), data, needs.many)
    names = json.dumps(outputs, ensure_ascii=False) if len(outputs) > 1 else ""
    return _Labelling(mapping, len(outputs), names)


def _narrowed(all_rows: ProblemSpec, fold: DataRef) -> dict[str, ArrayRef]:
    """The groups and penalty weights of all the rows, cut down to a fold's columns.

    A fold lacks the indicator column of any category that its training rows lack.
    """
    if fold.n_features == all_rows.data.n_features:
        return {}
    cache, found = cache_folder(), {}
    groups, weights = (all_rows.arguments.get(name) for name in ("groups", "penalty_weights"))
    columns = datasets.columns_kept(cache, fold, all_rows.data)
    blocks = columns if all_rows.arguments.get("block_size") == 1 else []
    if isinstance(groups, ArrayRef):
        found["groups"] = datasets.narrowed(cache, groups, columns, are_groups=True)
        blocks = list(dict.fromkeys(datasets.open_array(cache, groups)[columns].tolist()))
    if isinstance(weights, ArrayRef) and blocks:
        found["penalty_weights"] = datasets.narrowed(cache, weights, blocks, are_groups=False)
    return found


def _count_blocks(arguments: Mapping[str, object], data: DataRef) -> int:
    groups, size = arguments.get("groups"), arguments.get("block_size")
    if isinstance(groups, ArrayRef):
        return int(datasets.open_array(cache_folder(), groups).max()) + 1
    assert isinstance(size, int)
    return -(-data.n_features // size)


def _along_path(last: ProblemSpec, length: int) -> Iterator[ProblemSpec]:
    path_id = digest(last.id, "path", length)
    shared = {name: value for name, value in last.columns.items() if name != "C"}
    for number in range(1, length + 1):
        problem_id, place = digest(path_id, number), {"path": length, "path_index": number}
        yield replace(
            last,
            id=problem_id,
            settings={**last.settings, **place},
            columns={**shared, **place, "problem_id": problem_id, "path_id": path_id},
            path=PathPoint(path_id, number, length),
        )
