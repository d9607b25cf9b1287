"""Files that were misread in silence, or refused with a message that led nowhere."""

import warnings

import pytest

import spincount as sc


def test_an_index_is_a_number(read):
    assert read("# vartype=SPIN\n0 1 1\n01 2 1\n", "m.coo").n == 3
    assert read("p qubo 0 3 0 2\n0 1 1\n01 2 1\n", "m.qubo").n == 3


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("m.qubo", "p qubo 0 2 0 1\n0 5 1\n", "line 2"),
        ("m.coo", "# vartype=SPIN\n0 1 1\n# vartype=BINARY\n", "vartype"),
        ("m.txt", "0 1 2\n1 0 nan\n2 nan 0\n", "line 2"),
        ("m.txt", "0 1 2 1\n1 0 nan 1\n2 nan 0 1\n1 1 1 0\n", "line 2"),
        ("m.csv", "a,b,1\nb,c,nan\n", "line 2"),
    ],
)
def test_a_fault_is_blamed_on_its_line(read, name, text, cause):
    with pytest.raises(sc.InputError, match=cause):
        sc.qubo(read(text, name), 1)


def test_a_late_vartype_is_read(read):
    text = "".join(f"{v} {v + 1} 1\n" for v in range(1000)) + "# vartype=BINARY\n"
    assert read(text, "m.coo").weights.model == "qubo"


def test_a_scale_and_an_offset_that_are_dropped_get_a_note(read):
    with pytest.warns(sc.InputNote, match="scale"):
        read("c scale : 2\nc offset : 1.5\np qubo 0 2 0 1\n0 1 1\n", "m.qubo")


def test_a_dense_model_gets_no_note_on_time_columns(read):
    with warnings.catch_warnings():
        warnings.simplefilter("error", sc.InputNote)
        read("".join(f"{i} {j} 0.{i}{j}\n" for i in range(300) for j in range(i + 1, 300)))


def test_bare_comment_lines_in_a_uai_file(tmp_path):
    (path := tmp_path / "m.uai").write_text("c\nc a model\nMARKOV\n1\n2\n1\n1 0\nc\n2 1 3\n")
    assert sc.count(sc.read_uai(path), integer=True).z == 4
