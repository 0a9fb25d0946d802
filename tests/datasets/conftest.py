import itertools
import socket

import pytest
from scipy import sparse

from harness import datasets


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """Fail, in a way that no retry loop can catch, before any other host is looked up."""

    def guarded(original, host_of):
        def call(*args, **kwargs):
            if host_of(args) != "127.0.0.1":
                pytest.fail(f"a test tried to reach {host_of(args)}")
            return original(*args, **kwargs)

        return call

    monkeypatch.setattr(socket, "getaddrinfo", guarded(socket.getaddrinfo, lambda a: a[0]))
    monkeypatch.setattr(socket.socket, "connect", guarded(socket.socket.connect, lambda a: a[1][0]))
    monkeypatch.setenv("no_proxy", "127.0.0.1")


class Desk:
    """A cache and a folder of files, with everything that was said."""

    def __init__(self, folder):
        self.folder, self.cache, self.said = folder, folder / "cache", []
        self._numbers = itertools.count()

    def prepare(self, function=None, **options):
        if function:
            options["_target_"] = function.__name__
        return datasets.prepare(options, self.cache, self.said.append, function)

    def write(self, content, name=None):
        path = self.folder / (name or f"file{next(self._numbers)}")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def read(self, content, **options):
        return self.prepare(kind="file", path=str(self.write(content)), **options)

    def arrays(self, ref):
        A, b = datasets.open_data(self.cache, ref.digest)
        return A.toarray() if sparse.issparse(A) else A, b

    def lists(self, content, **options):
        A, b = self.arrays(self.read(content, **options))
        return A.tolist(), b.tolist()

    def refusal(self, content, **options):
        """The message, less the file's path, which has to start it."""
        path = self.write(content)
        with pytest.raises(datasets.DataError) as caught:
            self.prepare(kind="file", path=str(path), **options)
        assert str(caught.value).startswith(str(path))
        return str(caught.value).removeprefix(str(path))


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.fixture(params=[7, 2**22], ids=["many pieces", "one piece"])
def any_piece_length(request, monkeypatch):
    monkeypatch.setattr("harness.datasets.readers.text.PIECE_LENGTH", request.param)
