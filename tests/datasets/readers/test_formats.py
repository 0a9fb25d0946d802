import gzip
import io
import struct
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import io as sio
from scipy import sparse

from harness import datasets
from harness.config.inputs import Inputs

A = np.array([[0.5, 0, 0], [0, 0.1, 0], [0, 0, -40], [7, 0, 0]])
B = np.array([1.0, 0, 1, 0])
EXPECTED = (A.tolist(), B.tolist())
FRAME = pd.DataFrame({"a": A[:, 0], "class": B, "b": A[:, 1], "c": A[:, 2]})
HEADER = (
    "@relation t\n@attribute a real\n@attribute class {0,1}\n"
    "@attribute b real\n@attribute c real\n@data\n"
)
ARFF = HEADER + "0.5,1,0,0\n0,0,0.1,0\n0,1,0,-40\n7,0,0,0\n"
MTX = "%%MatrixMarket matrix coordinate real general\n4 3 4\n1 1 0.5\n2 2 0.1\n3 3 -40\n4 1 7\n"


def written(write, *args, **options):
    buffer = io.BytesIO()
    write(buffer, *args, **options)
    return buffer.getvalue()


def mat(**variables):
    return written(sio.savemat, variables)


def mat73(fill):
    h5py, buffer = pytest.importorskip("h5py"), io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=512) as file:
        fill(file)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM" + buffer.getvalue()[128:]


def sparse73(file):
    group, columns = file.create_group("X"), sparse.csc_array(A)
    group.attrs["MATLAB_sparse"] = len(A)
    group.update(data=columns.data, ir=columns.indices, jc=columns.indptr)
    file["y"] = B[None, :]


def parquet(frame):
    pytest.importorskip("pyarrow")
    return frame.to_parquet()


def xlsx(frame, **options):
    pytest.importorskip("openpyxl")
    return written(frame.to_excel, **options)


SAME = {
    "arff": lambda: ARFF,
    "arff, sparse": lambda: HEADER + "{0 0.5,1 1}\n{2 0.1}\n{1 1, 3 -40}\n{0 7}\n",
    "arff, long preamble": lambda: "% 1,2,3\n" * 500 + ARFF,
    "arff, tabs": lambda: ARFF.replace(" ", "\t").replace("0,0,0.1,0", "0\t0\t0.1\t0 % it's"),
    "arff, loose integers": lambda: ARFF.replace("real", "INTEGER [0,9]"),
    "arff, utf-16": lambda: ARFF.replace("\n", "\r\n").encode("utf-16"),
    "mat": lambda: mat(X=A, y=B),
    "mat, sparse": lambda: mat(fea=sparse.csc_array(A), gnd=B[:, None], k=3),
    "mat, an example to a column": lambda: mat(X=A.T, Y=B),
    "mat, structure": lambda: mat(Problem={"A": sparse.csc_array(A), "b": B, "name": "t"}),
    "mat 7.3": lambda: mat73(lambda file: file.update(X=A.T, y=B[None, :])),
    "mat 7.3, sparse": lambda: mat73(sparse73),
    "parquet": lambda: parquet(FRAME),
    "parquet, index": lambda: parquet(FRAME.set_axis([9, 2, 4, 1])),
    "xlsx": lambda: xlsx(FRAME, index=False),
    "xlsx, index and margins": lambda: xlsx(FRAME, startrow=2, startcol=3),
    "xlsx, numbered rows": lambda: xlsx(FRAME, index_label="#"),
    "rownames last": lambda: FRAME.assign(rownames=[*"pqrs"]).to_csv(index=False),
    "R's rownames": lambda: FRAME.set_axis([1.5, 2, 3, 4]).to_csv(index_label="rownames"),
}


@pytest.mark.parametrize("name", SAME)
def test_each_format_is_known_by_its_content_packed_or_not(desk, name):
    content = SAME[name]()
    content = content.encode() if isinstance(content, str) else content
    assert desk.lists(content) == desk.lists(gzip.compress(content)) == EXPECTED


@pytest.mark.parametrize("name", ["arff", "mat", "mat 7.3", "parquet", "xlsx"])
def test_a_cut_file_and_a_foreign_option_are_refused(desk, name):
    content = SAME[name]()
    assert "cut off" in desk.refusal(content[:-5])
    assert "dataset.zero_based is for libsvm" in desk.refusal(content, zero_based=True)
    assert f"but the file is {name.split()[0]}" in desk.refusal(content, format="csv")


@pytest.mark.parametrize(
    ("name", "module"), [("mat 7.3", "h5py"), ("parquet", "pyarrow.parquet"), ("xlsx", "openpyxl")]
)
def test_an_absent_extra_is_named(desk, monkeypatch, name, module):
    content = SAME[name]()
    monkeypatch.setitem(sys.modules, module, None)
    assert "[formats]" in desk.refusal(content)


def test_declared_sizes_are_refused_before_memory_is_taken(desk):
    huge = struct.pack("<2i", 10**7, 10**7)
    for content in (
        MTX.replace("4 3 4", "4 3000000000 4"),
        MTX.replace("4 3 4", f"4 3 {10**15}"),
        mat(X=A, y=B).replace(struct.pack("<2i", 4, 3), huge, 1),
        mat73(lambda file: file.create_dataset("X", (10**7, 10**7), "f8", chunks=(9, 9))),
    ):
        assert "past the limit" in desk.refusal(content, label_column=0)


def test_the_options_of_a_table_mean_the_same_in_every_format(desk):
    table = np.array([[1, 3, 0, 2, 9], [0, 5, 0, 1, 9], [1, 3, 4, 0.5, 9], [0, 0, 0, 1, 9]])
    frame = pd.DataFrame(table, columns=[*"pqrst"])
    header = "@relation t\n" + "".join(f"@attribute {name} real\n" for name in frame) + "@data\n"
    options = {"label_column": 0, "categorical": 1, "weight_column": 3, "ignore_columns": -1}
    for content in (
        frame.to_csv(index=False),
        header + frame.to_csv(index=False, header=False),
        mat(M=sparse.csc_array(table)),
        written(sio.mmwrite, sparse.coo_array(table)),
        written(np.save, table),
        parquet(frame),
        xlsx(frame, index=False),
    ):
        ref = desk.read(content, **options)
        matrix, b = desk.arrays(ref)
        assert matrix.tolist() == [[0, 1, 0, 0], [0, 0, 1, 0], [0, 1, 0, 4], [1, 0, 0, 0]]
        weights = datasets.sample_weights_of(desk.cache, ref, "dataset")
        assert datasets.open_array(desk.cache, weights).tolist() == [2, 1, 0.5, 1]
        assert b.tolist() == [1, 0, 1, 0]


def arff(relation, kinds, rows, comment=""):
    attributes = "".join(f"@attribute {name} {kind}\n" for name, kind in kinds.items())
    return f"{comment}@relation {relation}\n{attributes}@data\n{rows}"


def test_the_labels_of_an_arff_file(desk):
    kinds, rows = dict.fromkeys("xyz", "real"), "1,2,3\n4,5,6\n"
    assert desk.lists(arff("t", kinds, rows))[1] == [3, 6]
    assert desk.lists(arff("t", kinds, rows, "% CLASSINDEX: 2\n"))[1] == [2, 5]
    assert desk.lists(arff("'t: -C 2'", kinds, rows)) == ([[3], [6]], [[1, 2], [4, 5]])
    assert desk.lists(arff("'t: -C -2 -x'", kinds, rows)) == ([[1], [4]], [[2, 3], [5, 6]])
    assert desk.lists(arff("'t: weka.filters.Add -C 1'", kinds, rows))[1] == [3, 6]


def test_doubtful_labels_of_an_arff_file_are_refused(desk):
    filtered = "'t: -C 1 -x-weka.filters.unsupervised.attribute.Remove-R1'"
    assert "changed since" in desk.refusal(arff(filtered, dict.fromkeys("xy", "real"), "1,2\n"))
    words = dict.fromkeys([*(f"w{j}" for j in range(200)), "target"], "real")
    assert "or a word" in desk.refusal(arff("t", words | {"topic": "{a,b}"}, "{1 1}\n"))
    assert desk.read(arff("t", words | {"label": "{a,b}"}, "{1 1}\n")).classes == ("a",)


def test_a_quote_in_an_attributes_name(desk):
    ref = desk.read(arff("t", {r"'Jay\'s'": "real", "z": "real"}, "1,2\n"))
    assert datasets.feature_names(desk.cache, ref) == ("Jay's",)


def test_labels_that_mulan_lists_apart_are_not_guessed(desk):
    content = arff("t", {"x": "real", "p": "{0,1}", "q": "{0,1}"}, "5,0,1\n6,1,1\n")
    assert "several may be labels" in desk.refusal(content)
    xml = desk.write('<labels xmlns="urn:m"><label name="p"/><label name="q"/></labels>')
    ref = desk.read(content, labels=str(xml), test=str(desk.write(content)))
    assert (ref.output_names, ref.n_features, ref.n_test_rows) == (("p", "q"), 1, 2)


def test_what_a_sparse_row_leaves_out_is_the_first_value(desk):
    kinds = {f"w{j}": "{0,1}" for j in range(5)} | {"hue": "{red,blue}", "class": "{yes,no}"}
    ref = desk.read(arff("t", kinds, "{0 1}\n{5 blue, 6 no}\n{}\n"))
    matrix, b = desk.arrays(ref)
    assert datasets.feature_names(desk.cache, ref)[4:] == ("w4", "hue=blue", "hue=red")
    assert matrix[:, [0, 5, 6]].tolist() == [[1, 0, 1], [0, 1, 0], [0, 0, 1]]
    assert (b.tolist(), ref.classes, ref.dense) == ([1, -1, 1], ("no", "yes"), False)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1,1,x,1", "text where a number"),
        ("1,2,1,1", "does not declare"),
        ("1,1,?,1", "column 2 ('b') is missing"),
        ("1,1,inf,1", "not finite"),
        ("1,1,1,1,{2}", "ends in a weight"),
    ],
)
def test_faults_of_arff_have_their_line(desk, any_piece_length, row, cause):
    message = desk.refusal(f"{ARFF}{row}\n")
    assert message.startswith(", line 11: ") and cause in message


def test_text_and_other_types_in_parquet(desk):
    frame = FRAME.assign(hue=[*"rgrg"], day=pd.Timestamp("2020-01-01"))
    assert "('day') is of type timestamp" in desk.refusal(parquet(frame))
    assert "dataset.categorical=hue" in desk.refusal(parquet(frame), ignore_columns="day")
    matrix, _ = desk.lists(parquet(frame), ignore_columns="day", categorical="auto")
    assert [row[3:] for row in matrix] == [[0, 1], [1, 0], [0, 1], [1, 0]]


def test_a_row_of_a_sheet_is_not_lost_as_a_comment(desk):
    content = xlsx(FRAME.set_axis(["a", "#2", "c", "d"]))
    assert desk.refusal(content).startswith(", line 3: '#2' may start a comment")


def test_a_solution_is_not_taken_for_the_labels_of_the_transpose(desk):
    assert "4 rows needs one label" in desk.refusal(mat(A=A, planted=np.ones(3)))


def test_sheets_and_variables_can_be_named(desk):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(buffer := io.BytesIO()) as book:
        (FRAME * 2).to_excel(book, sheet_name="old")
        FRAME.to_excel(book, sheet_name="new")
    assert desk.lists(buffer.getvalue(), sheet="new") == EXPECTED
    assert "a name: old, new" in desk.refusal(buffer.getvalue(), sheet=2)
    content = mat(P=A, Q=2 * A, u=np.array([*"baba"], dtype=object), v=B)
    assert "P, Q, u, v. dataset.matrix_variable" in desk.refusal(content)
    assert desk.lists(content, matrix_variable="P", label_variable="v") == EXPECTED
    assert desk.read(content, matrix_variable="P", label_variable="u").classes == ("a", "b")


@pytest.mark.parametrize(
    "labels",
    [
        "1\n0\n1\n0\n",
        "y\n1\n0\n1\n0\n",
        "1 0 1 0",
        written(np.save, B),
        written(sio.mmwrite, B[:, None]),
    ],
    ids=["column", "header", "row", "npy", "mtx"],
)
def test_a_matrix_takes_its_labels_from_a_file(desk, any_piece_length, labels):
    assert desk.lists(MTX, labels=str(desk.write(labels))) == EXPECTED


def test_a_file_of_labels_is_part_of_the_data(desk):
    assert "dataset.labels names" in desk.refusal(MTX)
    labels = desk.write("1\n0\n1\n0\n", "y.txt")
    options = {"kind": "file", "path": str(desk.write(MTX, "A.mtx")), "labels": str(labels)}
    assert desk.prepare(**options).label == "A.mtx(labels=y.txt)"
    labels.write_text("5\n6\n7\n8\n")
    assert desk.arrays(desk.prepare(**options))[1].tolist() == [5, 6, 7, 8]
    with pytest.raises(datasets.DataError, match="test_labels"):
        desk.prepare(**options, test=options["path"])
    ref = desk.prepare(**options, test=options["path"], test_labels=str(desk.write("1 2 3 4")))
    assert datasets.open_data(desk.cache, ref.test)[1].tolist() == [1, 2, 3, 4]
    inputs = Inputs()
    inputs.located({"dataset": options, "solver": {}})
    assert labels in inputs.files.values()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.1", "0,1", ", line 4: '2 2 0,1' is not an entry"),
        ("0.1", "1D-1", ", line 4: "),
        ("2 2 0.1", "1 1 0.1", "repeated"),
        ("2 2 0.1\n", "", "cut off"),
        ("2 2 0.1", "9 2 0.1", "out of bounds"),
        ("real", "complex", "real numbers"),
    ],
)
def test_faults_of_matrix_market(desk, any_piece_length, old, new, cause):
    assert cause in desk.refusal(MTX.replace(old, new), label_column=0)
