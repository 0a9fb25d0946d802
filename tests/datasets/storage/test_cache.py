import errno
import json
import mmap
import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from harness import datasets
from harness.datasets.arrays import matrix
from harness.datasets.readers import files
from harness.datasets.storage import checksums

SPARSE = "1 1:0.5\n-1 4:2\n1 1:3 2:1\n"
DENSE = "1 1:0.5 2:1\n-1 1:2 2:3\n"


@pytest.fixture
def parses(monkeypatch):
    calls, original = [], files.read_libsvm
    monkeypatch.setattr(files, "read_libsvm", lambda *args: calls.append(1) or original(*args))
    return calls


@pytest.fixture(params=["small files", "large files"])
def any_file_size(request, monkeypatch):
    if request.param == "large files":
        monkeypatch.setattr(checksums, "ALWAYS_READ_BYTES", 0)


def start(desk, path, before="", after=""):
    script = f"""
import os, pathlib, sys
from harness import datasets
{before}
options = {{"kind": "file", "path": sys.argv[1]}}
print(datasets.prepare(options, pathlib.Path(sys.argv[2]), print).digest)
{after}"""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", script, path, desk.cache]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def edit_unseen(path, content):
    """Change a file, keeping its size and its time of modification."""
    before = path.stat()
    assert len(content) == before.st_size
    path.write_bytes(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def is_mapped(array):
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(array, mmap.mmap)


def test_arrays_are_read_only_column_major_maps(desk):
    A, b = datasets.open_data(desk.cache, desk.read(SPARSE).digest)
    dense, _ = datasets.open_data(desk.cache, desk.read(DENSE).digest)
    assert (A.format, A.indices.dtype, A.indptr.tolist()) == ("csc", np.int32, [0, 2, 3, 3, 4])
    assert dense.flags.f_contiguous
    for array in (A.data, A.indices, A.indptr, b, dense):
        assert is_mapped(array)
        assert not array.flags.writeable


def test_a_file_is_parsed_once_whatever_is_done_to_it_next(desk, parses):
    desk.read(SPARSE), desk.read(SPARSE), desk.read(SPARSE, scale="rows", positive=-1)
    assert len(parses) == 1


def test_a_second_load_imports_no_parser(desk):
    desk.read(SPARSE)
    after = "print({'sklearn', 'pandas', 'pooch'} & set(sys.modules))"
    assert start(desk, desk.write(SPARSE), after=after).communicate()[0].endswith("set()\n")


def test_a_large_untouched_file_is_not_read_again(desk, monkeypatch):
    monkeypatch.setattr(checksums, "ALWAYS_READ_BYTES", 0)
    options = {"kind": "file", "path": str(desk.write(SPARSE))}
    ref = desk.prepare(**options)
    monkeypatch.setattr(checksums, "_read_checksum", lambda path: pytest.fail(f"read {path}"))
    assert desk.prepare(**options) == ref


def test_an_edit_that_keeps_size_and_mtime_is_noticed(desk, any_file_size):
    path = desk.write(SPARSE)
    desk.prepare(kind="file", path=str(path))
    edit_unseen(path, SPARSE.replace("0.5", "0.7").encode())
    assert desk.arrays(desk.prepare(kind="file", path=str(path)))[0][0, 0] == 0.7


def test_an_edit_during_parsing_is_refused(desk, monkeypatch):
    original = files.read_libsvm

    def edited(path, *args):
        path.write_text(DENSE)
        return original(path, *args)

    monkeypatch.setattr(files, "read_libsvm", edited)
    assert "changed while" in desk.refusal(SPARSE)


@pytest.mark.parametrize(
    "damage",
    [
        os.remove,
        lambda path: os.truncate(path, 3),
        lambda path: edit_unseen(path, b"\x7f" + path.read_bytes()[1:]),
    ],
    ids=["removed", "cut off", "overwritten"],
)
def test_any_damaged_file_of_the_cache_is_rebuilt(desk, any_file_size, damage):
    options = {"kind": "file", "path": str(desk.write(SPARSE))}
    ref = desk.prepare(**options)
    folder = desk.cache / "data" / ref.digest
    for path in [*folder.iterdir(), *(desk.cache / "data" / "recipes").iterdir()]:
        damage(path)
        assert datasets.has_data(desk.cache, ref.digest) == (path.parent != folder)
        assert desk.prepare(**options) == ref
        assert desk.arrays(ref)[0].tolist() == [[0.5, 0, 0, 0], [0, 0, 0, 2], [3, 1, 0, 0]]


def test_racing_processes_parse_once(desk):
    before = """
import time
from harness.datasets.readers import files
original = files.read_libsvm
files.read_libsvm = lambda *args: print("parsed") or time.sleep(0.3) or original(*args)"""
    path = desk.write(SPARSE)
    racers = [start(desk, path, before) for _ in range(3)]
    words = sorted(word for racer in racers for word in racer.communicate()[0].split())
    assert words == [desk.read(SPARSE).digest] * 3 + ["parsed"]


def test_a_killed_conversion_leaves_nothing_that_counts_or_blocks(desk):
    np.savez(desk.folder / "data.npz", A=np.eye(2), b=[0, 1])
    killed = start(desk, desk.folder / "data.npz", "os.fsync = lambda _: os.kill(os.getpid(), 9)")
    killed.communicate()
    assert killed.returncode == -signal.SIGKILL
    assert {path.name for path in (desk.cache / "data").iterdir()} == {"locks", "staging"}
    (left,) = (desk.cache / "data" / "staging").iterdir()
    for path in (left, *left.iterdir()):
        os.utime(path, (0, 0))
    assert desk.read(SPARSE).nnz == 4
    assert not left.exists()


def test_a_full_disk_is_reported_and_leaves_nothing(desk, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert "No space left on device. The cache is" in desk.refusal(SPARSE)
    assert not any((desk.cache / "data" / "staging").iterdir())


def test_many_nonzeros_get_64_bit_indices(desk, monkeypatch, any_piece_length):
    assert (matrix.index_type(2**31 - 1), matrix.index_type(2**31)) == (np.int32, np.int64)
    monkeypatch.setattr(matrix, "LARGEST_INT32", 3)
    A, _ = datasets.open_data(desk.cache, desk.read(SPARSE).digest)
    assert (A.indices.dtype, A.indptr.dtype) == (np.int64, np.int64)
    assert is_mapped(A.indices)
    assert A.toarray().tolist() == [[0.5, 0, 0, 0], [0, 0, 0, 2], [3, 1, 0, 0]]


@pytest.mark.skipif(sys.platform != "linux", reason="needs files with holes")
def test_more_than_2_to_the_31_nonzeros_can_be_opened(desk):
    n_rows, nnz = 2**30, 2**31 + 1
    lengths = {"values": nnz, "indices": nnz, "indptr": 4, "labels": n_rows}
    arrays = {
        name: {"dtype": "<i8" if name.startswith("ind") else "<f8", "length": length}
        for name, length in lengths.items()
    }
    text = json.dumps({"shape": [n_rows, 3], "dense": False, "arrays": arrays})
    folder = desk.cache / "data" / checksums.text_digest(text)
    folder.mkdir(parents=True)
    (folder / "manifest.json").write_text(text)
    ends = {
        "values": [7.0],
        "indices": [5],
        "indptr": [0, n_rows, 2 * n_rows, nnz],
        "labels": [1.0],
    }
    for name, end in ends.items():
        with (folder / name).open("wb") as file:
            file.seek(8 * (lengths[name] - len(end)))
            file.write(np.array(end).tobytes())
    A, _ = datasets.open_data(desk.cache, folder.name)
    for name in ends:
        (folder / name).unlink()
    assert (A.nnz, A.indices[A.indptr[2]], A.data[A.indptr[2]]) == (nnz, 5, 7.0)


@pytest.fixture
def pieces_of(desk, monkeypatch):
    monkeypatch.setattr("harness.datasets.storage.transfer.PIECE_BYTES", 24)

    def pieces_of(ref):
        return pickle.loads(pickle.dumps(list(datasets.read_pieces(desk.cache, ref.digest))))

    return pieces_of


@pytest.mark.parametrize("content", [SPARSE, DENSE, "1\n-1\n"], ids=["sparse", "dense", "zero"])
def test_racing_transfers_publish_one_sound_copy(desk, pieces_of, content):
    ref = desk.read(content, n_features=2 if content == DENSE else 4)
    expected, pieces = desk.arrays(ref), pieces_of(ref)
    assert max(len(piece.content) for piece in pieces if piece is not pieces[-1]) <= 24
    desk.cache = desk.folder / "worker"

    def send(transfer):
        for piece in pieces:
            datasets.write_piece(desk.cache, ref.digest, piece, transfer)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(send, ["a", "b", "tcp://worker/c"]))
    assert datasets.has_data(desk.cache, ref.digest)
    assert all(map(np.array_equal, desk.arrays(ref), expected))
    assert not any((desk.cache / "data" / "staging").iterdir())


def test_a_transfer_that_lost_a_piece_is_not_published(desk, pieces_of):
    ref, other = desk.read(SPARSE), desk.folder / "worker"
    *pieces, last = pieces_of(ref)
    for piece in pieces[1:]:
        datasets.write_piece(other, ref.digest, piece, "a")
    with pytest.raises(datasets.DataError, match="incomplete"):
        datasets.write_piece(other, ref.digest, last, "a")
    assert not datasets.has_data(other, ref.digest)
    with pytest.raises(datasets.DataError, match="missing or damaged"):
        datasets.open_data(other, ref.digest)
