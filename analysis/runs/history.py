"""A store's record of when each version of a user's code was swept, and its tags.

A *part* is a solver or part of the user's, named as in a sweep: "sampling=lazy". A *version* is a
digest of its files. A *build* is a run's `code_digest` or `problem_digest`, which covers the
versions of all its parts, and our own code too.

Entries are only ever added to lists, so two stores' histories join without a conflict, and
dropping runs renumbers nothing.
"""

from collections.abc import Mapping
from typing import Any

HISTORY = "code_history"  # the store's attribute
# The digest of every run of BCD covers all of these built-in parts, so that runs which differ only
# in them have one digest. Any other part counts only where it is used, so a new one changes no run.
SHARED_PARTS = {
    "metric": ("variable", "fixed", "scalar", "short_step"),
    "sampling": ("uniform", "lipschitz", "power", "cyclic", "permutation"),
    "inner": ("sparsa", "gradient", "accelerated", "coordinate"),
    "step_rule": ("armijo", "nonmonotone"),
}
Json = dict[str, Any]
Versions = Mapping[str, str]  # by part


class History:
    """Reads and extends the store's `code_history` attribute, in place."""

    def __init__(self, stored: Json) -> None:
        self._stored = stored

    def number(self, part: str, version: str) -> int:
        """The version's number: from 1, in order of first use; 0 if it has never been used."""
        versions = list(dict.fromkeys(own for _, own in self._log("parts", part)))
        return versions.index(version) + 1 if version in versions else 0

    def latest(self, part: str) -> str | None:
        return next((version for _, version in reversed(self._log("parts", part))), None)

    def tagged(self, part: str) -> dict[str, str]:
        """The version that each tag names, with the latest tag first."""
        found: dict[str, str] = {}
        for _, version, tag in reversed(self._log("tags", part)):
            found.setdefault(tag, version)
        return found

    def tags(self, versions: Versions) -> list[str]:
        """The tags that name all of these versions, the latest first."""
        tagged = {part: self.tagged(part) for part in versions}
        return [
            tag
            for tag in next(iter(tagged.values()), ())
            if all(tagged[part].get(tag) == version for part, version in versions.items())
        ]

    def title(self, part: str, version: str) -> str:
        """Such as "v2" or "v2 (greedy)"."""
        number = f"v{self.number(part, version)}"
        tags = [tag for tag in self.tags({part: version}) if tag != number]
        return f"{number} ({tags[0]})" if tags else number

    def build(self, digest: str) -> Json | None:
        """A build's record, or None if an earlier release made it.

        It has `parts`, a version for each key; `asked`, the times at which it became current; and
        `harness`, the digests of this package that have made it.
        """
        found: Json | None = self._stored.get("builds", {}).get(digest)
        return found

    def next_time(self, now: float) -> float:
        """A time later than every entry's, even if this machine's clock is behind."""
        logs = (self._log(name, part) for name in ("parts", "tags") for part in self._parts(name))
        return max([now, *(log[-1][0] + 1e-3 for log in logs if log)])

    def add_version(self, part: str, version: str, when: float) -> None:
        self._stored.setdefault("parts", {}).setdefault(part, []).append([when, version])

    def add_tag(self, part: str, version: str, tag: str, when: float) -> None:
        self._stored.setdefault("tags", {}).setdefault(part, []).append([when, version, tag])

    def add_build(
        self, digest: str, parts: Mapping[str, str], harness: str, when: float, is_change: bool
    ) -> None:
        builds = self._stored.setdefault("builds", {})
        is_asked = is_change or digest not in builds
        entry = {"parts": dict(parts), "asked": [when] * is_asked, "harness": [harness]}
        builds[digest] = joined(builds.get(digest, {}), entry)

    def _parts(self, name: str) -> list[str]:
        return list(self._stored.get(name, {}))

    def _log(self, name: str, part: str) -> list[Any]:
        return sorted(self._stored.get(name, {}).get(part, []))


def part_name(key: str, settings: Mapping[str, object]) -> str:
    """Such as "sampling=lazy", from a run's columns. Each benchopt file is a part of its own."""
    name = f"{key}={settings[key]}"
    path = settings.get("solver_path") if name == "solver=benchopt" else None
    return f"{name} {path}" if path else name


def joined(first: Json, second: Json) -> Json:
    """Two stores' attributes. Lists and mappings are united, and otherwise the second wins."""
    united = dict(first)
    for name, value in second.items():
        earlier = united.get(name)
        if isinstance(earlier, list) and isinstance(value, list):
            value = earlier + [item for item in value if item not in earlier]
        elif isinstance(earlier, dict) and isinstance(value, dict):
            value = joined(earlier, value)
        united[name] = value
    return united
