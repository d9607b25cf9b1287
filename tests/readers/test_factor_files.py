import csv
import io
import json
import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import spincount as sc

FOLDER = Path(__file__).with_name("factors")
ROWS = list(csv.DictReader((FOLDER / "INDEX.tsv").read_text().splitlines(), delimiter="\t"))


def z_of(text):
    return math.exp(sc.count(sc.read_model(io.StringIO(text))).log_z)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_each_file_gives_its_value_or_is_refused(row, command, monkeypatch):
    monkeypatch.chdir(FOLDER)
    status, out, err = command("count", row["file"], *row["flags"].split(), "--json")
    if row["log_z"] == "refuse":
        assert status == 2 and len(err.splitlines()) == 1
    else:
        found = json.loads(out)["log_z"]
        assert (-math.inf if found is None else found) == pytest.approx(float(row["log_z"]))
        assert ("as written" in err) == (
            row["file"] in ("rounded_rows.bif", "bayes_child_slowest.uai")
        )
        assert ("transposed" in err) == ("slowest" in row["file"])


@pytest.mark.parametrize("name", ["given_order.xmlbif", "nested_data.net"])
def test_evidence_and_tables_use_the_file_s_own_names(name, command):
    pins = ("--pin", "rain=wet", "--pin", "price=10 or more")
    found = json.loads(command("count", FOLDER / name, *pins, "--json")[1])
    assert found["log_z"] == pytest.approx(-1.8031743720)
    for question in ("marginals", "sample"):
        rows = list(csv.DictReader(command(question, FOLDER / name, *pins)[1].splitlines()))
        assert {"rain": "wet"}.items() <= {row["vertex"]: row["state"] for row in rows}.items()
        assert len(rows) == (10 if question == "marginals" else 4)
    assert "choose from dry, wet" in command("count", FOLDER / name, "--pin", "rain=damp")[2]


def test_a_state_may_hold_an_equals_sign(command):
    out = command("count", FOLDER / "odd_state_names.bif", "--pin", "soil=>=12.5", "--json")[1]
    assert json.loads(out)["log_z"] == pytest.approx(math.log(0.2))


def test_evidence_of_probability_zero_has_no_marginals(command):
    path = FOLDER / "impossible_evidence.uai"
    status, out, err = command("marginals", path, "--evidence", f"{path}.evid")
    assert status == 2 and not out and "probability 0" in err


def test_the_older_bif_has_no_bars_and_its_child_changes_slowest():
    text = """network "n" { property "a; {b}" ; } /* two
    lines */ variable "a" { type discrete[2] { "t" "f" }; property "position = (1, 2)" ; }
    variable "b" { //2 values
      type discrete[2] { very high, low }; }
    probability ( "b" "a" ) { table 0.6 0.05 0.4 0.95 ; }
    probability ( "a" ) { default 0.25 0.75 ; }"""
    law = sc.marginal(sc.read_model(io.StringIO(text)), "b").to_pandas().set_index("state")
    assert law["estimate"]["very high"] == pytest.approx(0.25 * 0.6 + 0.75 * 0.05)


@pytest.mark.parametrize(
    ("text", "z"),
    [
        ("p cnf 3 1\nw 1 0.3\nw 2 -1\n1 2 0\n", 0.3 * 2 + 0.7),  # Cachet's
        ("p wcnf 2 1\nw 1 0.3 0\nw -1 2 0\nw 2 5 0\n1 2 0\n", 0.3 * 6 + 2 * 5),  # of 2020
        ("p cnf 1 0\nc p weight 1 0.3 0\n", 1),
        ("c SATLIB\np cnf 2  2 \n 1 -1 0\n2 2 0\n%\n0\n", 2),
        ("p cnf 2 1\nc p show 1 2 0\n1 2", 3),
    ],
)
def test_formulas(text, z):
    assert z_of(text) == pytest.approx(z)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("p cnf 2 2\n1 2 0\n", "truncated"),
        ("p cnf 2 1\n1 3 0\n", "line 2"),
        ("p cnf 2 1\nc ind 1 0\n1 2 0\n", "projected"),
        ("p wcnf 2 1 9\n3 1 2 0\n", "MaxSAT"),
        ("p cnf 2 1\nc p weight 1 -2 0\n1 2 0\n", "0 or more"),
        ("net {}\ncontinuous node a {}\n", "discrete"),
        ('<!DOCTYPE BIF [<!ENTITY a "b">]><BIF/>', "entity"),
    ],
)
def test_what_is_not_read_is_named(text, cause):
    with pytest.raises(sc.InputError, match=cause):
        z_of(text)


@pytest.mark.parametrize(
    "name", ["rows_shuffled.bif", "nested_data.net", "given_order.xmlbif", "literal_weights.cnf"]
)
@given(st.floats(0, 1), st.integers(0, 9), st.text('01 \n-.;,(){}|"<>', max_size=3))
def test_damage_gives_a_model_or_a_message(name, share, cut, patch):
    text = (FOLDER / name).read_text()
    place = int(share * len(text))
    try:
        assert z_of(text[:place] + patch + text[place + cut :]) >= 0
    except sc.InputError as error:
        assert str(error).startswith("the open file")


@pytest.mark.parametrize(
    "name", ["bayes/alarm.bif", "competition/BN_69.uai", "competition/linkage_16.uai"]
)
def test_published_values(name, shared_data):
    path = shared_data / name
    rows = csv.DictReader(path.with_name("INDEX.tsv").read_text().splitlines(), delimiter="\t")
    row = next(row for row in rows if row["file"] == f"{path.name}.gz")
    found = sc.count(sc.read_model(f"{path}.gz", f"{path}.evid"), method="exact")
    assert found.log_z == pytest.approx(float(row["log_z"]), abs=float(row["within"]))


def test_pyagrum_s_uai_has_its_parents_in_the_other_order_and_gets_a_note():
    text = (
        "BAYES\n3\n2 2 2 \n3\n1 0   # a\n1 1   # b\n3 0 1 2   # c\n\n\n2\n  0 1 \n\n2\n  1 0 "
        "\n\n8\n"
    )
    text += "  0.1 0.9 \n  0.2 0.8 \n  0.3 0.7 \n  0.4 0.6 \n"
    with pytest.warns(sc.InputNote, match="pyAgrum"):
        theirs = sc.read_model(io.StringIO(text))
    standard = sc.read_model(io.StringIO(text.replace("   #", " #")))
    assert [sc.marginal(one, 2).estimate[0] for one in (theirs, standard)] == pytest.approx(
        [0.2, 0.3]
    )


def test_a_hugin_state_may_be_an_unquoted_interval():
    text = "net {}\nnode f { states = ([0.5;1[ [1;2.5] ); }\npotential (f) { data = (0.25 0.75); }"
    assert sc.read_model(io.StringIO(text)).state_names == [["[0.5;1[", "[1;2.5]"]]
