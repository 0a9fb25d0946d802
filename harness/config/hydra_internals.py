"""Every use of Hydra's private modules. They are why its version is bounded."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from unittest import mock

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path, get_args_parser
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.override_parser.types import Override

from .schema import Value

GIVEN = "given"  # the provider of the folder that stands for Python objects


def make_loader(main: str, extra: str | None, given: Path | None = None) -> ConfigLoader:
    """As Hydra's own for these values of --config-path and --config-dir, but not a global one."""
    search_path = create_config_search_path(main)
    if extra is not None:
        search_path.prepend("command-line", extra, SearchPathQuery("schema"))
    if given is not None:
        search_path.prepend(GIVEN, f"file://{given}", SearchPathQuery("schema"))
    return ConfigLoaderImpl(search_path)


def plain_value(parsed: Value) -> Value:
    """An element of a sweep, without the quotes that Hydra's parser keeps."""
    return Override._convert_value(parsed)


def command_parser() -> argparse.ArgumentParser:
    """Hydra's parser of the command line.

    From Python 3.14, argparse checks each help string as it is added, and Hydra gives an object.
    """
    add_argument = argparse.ArgumentParser.add_argument

    def add_with_text(parser: argparse.ArgumentParser, *names: str, **options: Value) -> object:
        if not isinstance(options.get("help", ""), str):
            # Making its text costs a search for plug-ins, and only --hydra-help shows it.
            options["help"] = repr(options["help"]) if "--hydra-help" in sys.argv else ""
        return add_argument(parser, *names, **options)

    with mock.patch.object(argparse.ArgumentParser, "add_argument", add_with_text):
        return get_args_parser()


@contextmanager
def parsing_as(arguments: argparse.Namespace) -> Iterator[None]:
    """Meanwhile a function under `hydra.main` takes these arguments, and not the command line's."""
    parser = command_parser()
    with (
        mock.patch.object(parser, "parse_args", lambda: arguments),
        mock.patch.object(import_module("hydra.main"), "get_args_parser", lambda: parser),
    ):
        yield
