"""A file of any supported format, told by its content, read into the cache once."""

from pathlib import Path

from .checksums import checksum
from .errors import ContentError
from .libsvm import read_libsvm
from .options import File, own_options
from .recipes import keep, once
from .records import Say, Stored


def stored_file(path: Path, options: File, cache: Path, say: Say) -> Stored:
    content = checksum(path, cache)

    def build() -> Stored:
        data = read_libsvm(path, options, cache)
        if checksum(path, cache) != content:
            raise ContentError("the file changed while it was being read; try again")
        return keep(cache, data)

    return once(cache, {**own_options(options), "path": content}, build)
