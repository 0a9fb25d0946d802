"""Hydra's composition of our config, with its errors put in the user's terms."""

import re
from collections.abc import Sequence
from pathlib import Path

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import SearchPathQuery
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
from .schema import CLUSTERS, KEYS, Config

_GROUP_IN_A_FILE = (
    "{0} is a config group. In a file, choose one with `defaults: [override /{0}: NAME]`, "
    "or in a line of `grid`."
)


def register_with_hydra() -> None:
    Plugins.instance().register(GridSweeper)  # Hydra's own search misses an editable install
    store = ConfigStore.instance()
    store.store(name="harness_schema", node=Config)
    for group, schemas in (("dataset", datasets.SCHEMAS), ("cluster", CLUSTERS)):
        for name, schema in schemas.items():
            store.store(group=f"{group}_schema", name=name, node=schema, package=group)


class Composer:
    def __init__(self, loader: ConfigLoader, config_name: str = "config") -> None:
        self._loader = loader
        self._config_name = config_name
        self._parser = OverridesParser.create(config_loader=loader)
        self._composed: dict[tuple[str, ...], DictConfig] = {}

    @classmethod
    def create(cls, config_dir: str | Path | None = None) -> "Composer":
        """A composer that leaves alone any Hydra program that it is called from."""
        register_with_hydra()
        setup_globals()
        search_path = create_config_search_path("pkg://harness.conf")
        if config_dir is not None:
            if not Path(config_dir).is_dir():
                raise ConfigError(f"The config folder {config_dir} does not exist.")
            search_path.prepend(
                "command-line", f"file://{Path(config_dir).resolve()}", SearchPathQuery("schema")
            )
        return cls(ConfigLoaderImpl(search_path))

    def folders(self) -> list[Path]:
        """The user's own config folders."""
        return [Path(s.path) for s in self._loader.get_sources() if s.scheme() == "file"]

    def options(self, group: str) -> list[str]:
        """The choices of a config group; none if it is a plain key."""
        return self._loader.get_group_options(group, ObjectType.CONFIG) if "." not in group else []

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
            try:
                config = self._loader.load_configuration(
                    self._config_name, list(overrides), RunMode.RUN
                )
            except (HydraException, YAMLError, ValueError) as error:
                raise ConfigError(self._explain(error, overrides)) from error
            self._check_groups(config)
            self._composed[overrides] = config
        return self._composed[overrides]

    def _check_groups(self, config: DictConfig) -> None:
        for group in ("dataset", "solver", "cluster"):
            if not OmegaConf.is_dict(config.get(group)):
                raise ConfigError(_GROUP_IN_A_FILE.format(group))
        for group, choice in config.hydra.runtime.choices.items():
            file = f"{group}/{choice}.yaml"
            places = [
                source.path for source in self._loader.get_sources() if source.is_config(file)
            ]
            if len(places) > 1 and places[0] == "harness.conf":
                raise ConfigError(
                    f"{Path(places[1], file)} has the name of a built-in {group}, which would "
                    "be used in its place. Rename it."
                )

    def _explain(self, error: Exception, overrides: Sequence[str]) -> str:
        for override in map(self.parse, overrides):
            group, choice = override.key_or_group, override.value()
            options = self.options(group)
            if options and not override.is_delete() and choice not in options:
                return f"{group}={choice}: no such {group}. {offer_choices(choice, options)}"
        cause = first_line(error.__cause__) if error.__cause__ else ""
        if found := re.search(r"Key '(\w+)' not in 'Config'", f"{error} {cause}"):
            if found[1] == "experiment":
                return "An experiment's file must begin with the line: # @package _global_"
            advice = offer_choices(found[1], KEYS, "keys")
            return f"A config file sets {found[1]}, but there is no such key. {advice}"
        if found := re.search(r"str is not a subclass of (\w+)", f"{error} {cause}"):
            return _GROUP_IN_A_FILE.format("cluster" if "Cluster" in found[1] else "dataset")
        return f"{str(error).partition('Config search path')[0].strip()}\n{cause}".strip()
