"""Plans a grid without running it."""

from functools import cache

from harness.config.composer import Composer
from harness.config.grid import expand
from harness.planning.plan import Plan

built_in_composer = cache(Composer.create)  # it keeps what it composes, which is the dear part


def planned(*overrides, config_dir=None, composer=None, say=lambda text: None, stored=None):
    composer = composer or (Composer.create(config_dir) if config_dir else built_in_composer())
    plan = Plan(expand(composer, overrides), composer.folders())
    return plan.runs(lambda column: (stored or {}).get(column, []), say)


def notices(*overrides, **options):
    said = []
    planned(*overrides, say=said.append, **options)
    return said


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
