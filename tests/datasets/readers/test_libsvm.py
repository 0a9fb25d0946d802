import bz2
import gzip
import io
import lzma
import pickle
import tarfile
import tracemalloc
import zlib

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.datasets import load_svmlight_file

from harness import datasets

CLEAN = "1 1:0.5 3:-2\n-1\n-1 2:1e-3 5:4\n"
EXPECTED = ([[0.5, 0, -2, 0, 0], [0, 0, 0, 0, 0], [0, 0.001, 0, 0, 4]], [1, -1, -1])

SAME = {
    "clean": CLEAN,
    "gz": gzip.compress(CLEAN.encode()),
    "bz2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "two gz members": gzip.compress(CLEAN[:9].encode()) + gzip.compress(CLEAN[9:].encode()),
    "utf-16 in gz": gzip.compress(CLEAN.encode("utf-16")),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "utf-32": CLEAN.encode("utf-32"),
    "code page": ("# caf\xe9\x85 1 1:9\n" + CLEAN.replace("-2", "-2 # \xfc")).encode("latin-1"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(" ", "\t"),
    "blank lines": "\n" + CLEAN.replace("\n", " \n\n  \n"),
    "comments": "# a, b; c\n" * 300 + CLEAN.replace("\n", " #doc_1 7:7\n"),
    "qid": "1 qid:1 1:0.5 3:-2\n-1 qid:1\n-1 qid:2 2:1e-3 5:4\n",
    "no final newline": CLEAN[:-1],
    "explicit zeros": "+1 1:0.5 2:0 3:-2\n-1 1:0.0 6:-0\n-1 2:1e-3 5:4\n",
    "unsorted": "1 qid:3 3:-2 1:0.5\n-1\n-1 5:4 2:1e-3\n",
    "from zero": "1 0:0.5 2:-2\n-1\n-1 1:1e-3 4:4\n",
    "typography": CLEAN.replace("-2", "\u22122").replace(" ", "\xa0") + "\ufeff\x1a",
}


@pytest.mark.parametrize("name", SAME)
def test_variants_give_the_clean_matrix(desk, any_piece_length, name):
    ref = desk.read(SAME[name])
    assert tuple(array.tolist() for array in desk.arrays(ref)) == EXPECTED
    assert ref.digest == desk.read(CLEAN).digest


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 2:nan", "NaN and infinity"),
        ("1 2:-inf", "NaN and infinity"),
        ("1 2:1e999", "NaN and infinity"),
        ("nan 2:1", "the label is 'nan'"),
        ("1 2:1 2:1", "index 2 is repeated"),
        ("1 2:1 3:1 2:0", "index 2 is repeated"),
        ("1 -2:1", "index -2 is negative"),
        ("1 2:1 3:", "'3:' is cut off"),
        ("1 2:1 3", "'3' is cut off"),
        ("1 2:1e-", "not a number"),
        ("1 2:1_0", "not a number"),
        ("1 2:0,5", "not a number"),
        ("1 2.5:1", "not a whole number"),
        ("1,2 2:1", "multi-label"),
        (" 2:1 3:1", "no label"),
        ("spam 2:1", "the label is 'spam'"),
        ("1 100000001:1", "limit of 100,000,000"),
        ("1 4294967297:1", "limit of 100,000,000"),
        ("1 99999999999999999999999:1", "limit of 100,000,000"),
    ],
)
def test_faults_are_refused_with_line_and_cause(desk, any_piece_length, line, cause):
    message = desk.refusal(f"# note\r\n{CLEAN}\n{line}")
    assert message.startswith(", line 6: ")
    assert cause in message


def _tar():
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("data"))
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\n# nothing\n", "empty"),
        (gzip.compress(b""), "empty"),
        (b"1\n-1\n", "no features"),
        *[(SAME[name][:-9], "archive is cut off") for name in ("gz", "bz2", "xz")],
        *[(SAME[name][:20] + b"x" * 9 + SAME[name][29:], "archive is") for name in ("gz", "xz")],
        (SAME["bz2"][:20] + b"x" * 9 + SAME["bz2"][29:], "archive is damaged"),
        (SAME["utf-16"][:-1], "cut off"),
        (pickle.dumps([1]), "pickle"),
        (_tar(), "tar archive"),
        (b"<!DOCTYPE html><p>Not found", "web page"),
        (bytes(range(256)), "not text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files_are_refused(desk, content, cause):
    assert cause in desk.refusal(content)


def test_a_cut_off_archive_names_the_line_where_it_ends(desk):
    content = gzip.compress("".join(f"1 1:{i * i}\n" for i in range(20_000)).encode())[:50_000]
    line = zlib.decompressobj(wbits=31).decompress(content).count(b"\n") + 1
    assert desk.refusal(content).startswith(f", line {line}: the archive is cut off")


def test_limits_hold_before_memory_is_taken(desk, monkeypatch):
    desk.read(CLEAN)  # imports
    tracemalloc.start()
    try:
        assert "limit" in desk.refusal("1 2000000000:1\n")
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
    monkeypatch.setattr("harness.datasets.readers.text.MAX_LINE_LENGTH", 1000)
    message = desk.refusal(gzip.compress(b"1 1:1\n1" + b" " * 100_000))
    assert message == ", line 2: the line is past the limit of 1,000 characters"


def test_indices_from_zero_are_detected_late_and_said_every_time(desk, any_piece_length):
    for _ in range(2):
        assert desk.lists("1 1:1\n1 2:2\n-1 0:3\n")[0] == [[0, 1, 0], [0, 0, 2], [3, 0, 0]]
    assert sum("starting from 0" in line for line in desk.said) == 2


def test_base_and_width_are_settable(desk, any_piece_length):
    assert desk.lists("1 1:7\n", zero_based=True)[0] == [[0, 7]]
    assert desk.lists("1 1:7\n", n_features=3)[0] == [[7, 0, 0]]
    assert desk.lists("1 3:7\n", n_features=3)[0] == [[0, 0, 7]]
    assert desk.lists("1\n-1\n", n_features=2)[0] == [[0, 0], [0, 0]]
    assert desk.refusal("1 1:1\n1 0:1\n", zero_based=False).startswith(", line 2: index 0")
    assert desk.refusal("1 1:1\n1 4:1\n", n_features=3).startswith(", line 2: index 4 is past")
    assert desk.refusal("1 3:1\n1 0:1\n", n_features=3).startswith(", line 1: index 3 is past")
    assert "but this one is libsvm" in desk.refusal(CLEAN, label_column=1)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=20)
@given(
    arrays(
        float,
        st.tuples(st.integers(1, 8), st.integers(1, 6)),
        elements=st.just(0.0) | st.floats(allow_nan=False, allow_infinity=False),
    ),
    st.randoms(use_true_random=False),
)
def test_any_matrix_comes_back_exactly(desk, any_piece_length, A, random):
    lines = []
    for i, row in enumerate(A.tolist()):
        entries = [f"{j + 1}:{value!r}" for j, value in enumerate(row) if value]
        random.shuffle(entries)
        lines.append(" ".join([str(i), *entries]))
    assert desk.lists("\n".join(lines), n_features=A.shape[1]) == (A.tolist(), [*range(len(A))])


@pytest.mark.parametrize(
    ("name", "shape", "nnz", "dense"),
    [
        ("w8a", (49749, 300), 579586, False),
        ("formats/cpusmall_scale_crlf", (8192, 12), 98304, True),
        ("formats/agaricus.txt.test", (1611, 126), 35442, False),
        ("formats/rank.test", (768, 300), 74663, False),
        ("golub_leukemia.svm.gz", (38, 7129), 270902, True),
        pytest.param(
            "news20_multiclass.bz2", (15935, 62061), 1272569, False, marks=pytest.mark.slow
        ),
    ],
)
def test_real_files_agree_with_scikit_learn(
    desk, shared_data, monkeypatch, name, shape, nnz, dense
):
    monkeypatch.setattr("harness.datasets.readers.text.PIECE_LENGTH", 2**18)
    ref = desk.prepare(kind="file", path=str(shared_data / name))
    A, b = datasets.open_data(desk.cache, ref.digest)
    expected, labels = load_svmlight_file(shared_data / name)
    assert (A.shape, ref.dense) == (shape, dense)
    assert expected.nnz == nnz
    assert ref.nnz == expected.count_nonzero()
    assert abs(expected - A).max() == 0
    assert np.array_equal(b, labels)
    assert dense or np.array_equal(A.indices, expected.tocsc().indices)
