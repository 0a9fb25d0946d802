"""Hydra's composition of our config, with its errors put in the user's terms."""

import re
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path

from hydra.core.config_loader import ConfigLoader
from hydra.core.config_store import ConfigStore
from hydra.core.object_type import ObjectType
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.core.plugins import Plugins
from hydra.core.utils import setup_globals
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from yaml import YAMLError

from hydra_plugins.bcd_harness_sweeper import GridSweeper

from .. import datasets
from ..errors import ConfigError, first_line, offer_choices
from .clusters import CLUSTERS
from .hydra_internals import GIVEN, make_loader
from .inputs import Inputs
from .schema import GROUPS, KEYS, PARTS, Node, config_schema

BUILT_IN = "pkg://harness.conf"
NAME = "_name_"  # in the file of a solver or a part: its name in the results, if not the file's
_GROUP_IN_A_FILE = (
    "{0} is a config group. In a file, choose one with `defaults: [override /{0}: NAME]`, "
    "or in a line of `grid`."
)
# A user's file may not have one of these names. It may have that of a later built-in, and is then
# used in its place, so that a new built-in breaks nobody's folder.
_RESERVED = {
    "solver": "bcd celer fista liblinear skglm sklearn working_set",
    "cluster": "existing local pbs sge slurm",
    "experiment": "nonconvex_group nonconvex_l1 quick sampling variable_metric",
    "dataset": "a1a breast_cancer covtype cpusmall_scale diabetes digits epsilon file heart_scale "
    "iris mushrooms news20 rcv1_test real_sim synthetic w8a wine",
    "loss": "biweight huber logistic poisson squared squared_hinge",
    "penalty": "elastic_net group l1 nonnegative sparse_group",
    "metric": "diagonal fixed quasi_newton scalar short_step variable",
    "sampling": "adaptive cost_aware cyclic greedy lipschitz permutation power uniform",
    "inner": "accelerated coordinate gradient sparsa",
    "step_rule": "armijo nonmonotone",
}


def register_with_hydra() -> None:
    Plugins.instance().register(GridSweeper)  # Hydra's own search misses an editable install
    store = ConfigStore.instance()
    store.store(name="harness_schema", node=config_schema())
    for group, schemas in (("dataset", datasets.SCHEMAS), ("cluster", CLUSTERS)):
        for name, schema in schemas.items():
            store.store(group=f"{group}_schema", name=name, node=schema, package=group)


class Composer:
    def __init__(self, loader: ConfigLoader, config_name: str = "config") -> None:
        self._loader = loader
        self.config_name = config_name
        self._parser = OverridesParser.create(config_loader=loader)
        self._composed: dict[tuple[str, ...], DictConfig] = {}
        self.inputs = Inputs()
        self.groups_used: set[str] = set()
        self._parts: dict[tuple[str, str], Node] = {}
        self._files_in = cache(partial(loader.get_group_options, results_filter=ObjectType.CONFIG))

    @classmethod
    def create(
        cls,
        config_dir: str | Path | None = None,
        config_path: str | None = None,
        config_name: str | None = None,
        given: Path | None = None,
    ) -> "Composer":
        """A composer that leaves alone any Hydra program that it is called from.

        `given` is a further folder, which stands for the objects that `harness.sweep` was given.
        """
        register_with_hydra()
        setup_globals()
        if config_dir is not None and not Path(config_dir).is_dir():
            raise ConfigError(f"The config folder {config_dir} does not exist.")
        extra = None if config_dir is None else f"file://{Path(config_dir).resolve()}"
        return cls(make_loader(config_path or BUILT_IN, extra, given), config_name or "config")

    def afresh(self) -> "Composer":
        """A new composer on the same folders, which has cached none of their files."""
        return Composer(self._loader, self.config_name)

    def folders(self) -> list[Path]:
        """The user's own config folders."""
        return [Path(s.path) for s in self._loader.get_sources() if s.scheme() == "file"]

    @property
    def main_folder(self) -> Path | None:
        """The folder that --config-path puts in the place of the built-in one."""
        return self._folder_of("main")

    def _folder_of(self, provider: str) -> Path | None:
        sources = (s for s in self._loader.get_sources() if s.provider == provider)
        return next((Path(s.path) for s in sources if s.scheme() == "file"), None)

    def is_group(self, key: str) -> bool:
        return key not in PARTS and bool(self.options(key))

    def options(self, key: str) -> list[str]:
        """The choices of a config group or a part, built-in and the user's; none for other keys."""
        files = self._files_in(key) if "." not in key else []
        if key not in PARTS:
            return files
        built_in: list[str] = list(KEYS[key].choices)
        for name in set(files) & set(_RESERVED.get(key, "").split()):
            raise ConfigError(_name_is_taken(self._places(f"{key}/{name}")[0], key, name))
        return list(dict.fromkeys(built_in + files))

    def is_own(self, kind: str, name: str) -> bool:
        """Whether a part's name must be looked up among the user's files."""
        return name in self._files_in(kind) or name not in KEYS[kind].choices

    def parse(self, text: str) -> Override:
        try:
            return self._parser.parse_overrides([text])[0]
        except HydraException as error:
            key, equals, value = text.partition("=")
            advice = (
                f"If the value is text, quote it for Hydra too: \"{key}='{value}'\""
                if equals
                else "Write it as key=value."
            )
            raise ConfigError(f"Cannot read {text} ({first_line(error)}). {advice}") from None

    def compose(self, overrides: Sequence[str]) -> DictConfig:
        """The config for overrides that sweep nothing. It is shared: copy it before a change."""
        overrides = tuple(overrides)
        if overrides not in self._composed:
            config = self._load(self._loader, self.config_name, overrides)
            if folder := self._folder_that_overrules(config):
                loader = make_loader(folder, BUILT_IN, self._folder_of(GIVEN))
                config = self._load(loader, self.config_name, overrides)
            for group in GROUPS:
                if not OmegaConf.is_dict(config.get(group)):
                    raise ConfigError(_GROUP_IN_A_FILE.format(group))
            self._composed[overrides] = config
            self.groups_used |= {x.partition("@")[0] for x in config.hydra.runtime.choices}
        return self._composed[overrides]

    def part(self, kind: str, name: str) -> Node:
        """The content of a user's kind/name.yaml, with interpolations unresolved."""
        if (kind, name) not in self._parts:
            if name not in self.options(kind):
                raise ConfigError(self._no_such(kind, name))
            self.groups_used.add(kind)
            file, given = f"{kind}/{name}.yaml", self._folder_of(GIVEN)
            if given and (given / file).is_file():  # no includes, so skip slow composing
                node = OmegaConf.load(given / file)
            else:
                node = self._load(self._loader, file, ()).get(kind)
            content = OmegaConf.to_container(node) if OmegaConf.is_dict(node) else {}
            self._parts[kind, name] = (
                {str(k): v for k, v in content.items()} if isinstance(content, dict) else {}
            )
        return self._parts[kind, name]

    def _load(self, loader: ConfigLoader, name: str, overrides: Sequence[str]) -> DictConfig:
        try:
            return loader.load_configuration(name, list(overrides), RunMode.RUN)
        except (HydraException, YAMLError, ValueError) as error:
            raise ConfigError(self._explain(error, overrides)) from error

    def _places(self, config: str) -> list[str]:
        sources = self._loader.get_sources()
        return [source.path for source in sources if source.is_config(f"{config}.yaml")]

    def _folder_that_overrules(self, config: DictConfig) -> str | None:
        """The user's folder, if a built-in of the same name hides one of its chosen files."""
        folder = None
        for group, choice in config.hydra.runtime.choices.items():
            places = self._places(f"{group}/{choice}")
            if len(places) > 1 and places[0] == "harness.conf":
                if choice in _RESERVED.get(group, "").split():
                    raise ConfigError(_name_is_taken(places[1], group, choice))
                folder = places[1]
        return folder

    def _no_such(self, group: str, choice: object) -> str:
        message = f"{group}={choice}: no such {group}. {offer_choices(choice, self.options(group))}"
        if group == "dataset" and (Path(str(choice)).suffix or "/" in str(choice)):
            return f"{message} For a file, write dataset=file dataset.path={choice}"
        file = f"{group}/{choice}.yaml"
        if folders := [x for x in self.folders() if x != self._folder_of(GIVEN)]:
            return f"{message} One of your own would be {folders[-1] / file}."
        return f"{message} For one of your own, add --config-dir DIR, where DIR holds {file}."

    def _explain(self, error: Exception, overrides: Sequence[str]) -> str:
        for override in map(self.parse, overrides):
            group, choice = override.key_or_group, override.value()
            if self.is_group(group) and not (override.is_delete() or choice in self.options(group)):
                return self._no_such(group, choice)
        cause = first_line(error.__cause__) if error.__cause__ else ""
        if found := re.search(r"Key '(\w+)' not in 'Config'", f"{error} {cause}"):
            if found[1] == "experiment":
                return "An experiment's file must begin with the line: # @package _global_"
            advice = offer_choices(found[1], KEYS, "keys")
            return f"A config file sets {found[1]}, but there is no such key. {advice}"
        if found := re.search(r"str is not a subclass of (\w+)", f"{error} {cause}"):
            return _GROUP_IN_A_FILE.format("cluster" if "Cluster" in found[1] else "dataset")
        if found := re.search(rf"(?:override '|full_key: )({'|'.join(PARTS)})\b", str(error)):
            return (
                f"In a file, choose a {found[1]} with the line `{found[1]}: NAME`, and set its "
                f"parameters in a line of `grid`, as {{{found[1]}.PARAMETER: [1, 2]}}."
            )
        return f"{str(error).partition('Config search path')[0].strip()}\n{cause}".strip()


def _name_is_taken(folder: str, group: str, choice: str) -> str:
    return (
        f"{Path(folder, group, choice)}.yaml has the name of a built-in {group}, which would be "
        "used in its place. Rename it."
    )
