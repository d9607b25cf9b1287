import csv
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spincount as sc

# Domains of 2, 3 and 2 values; the second factor lists its variables backwards.
MODEL = (
    "MARKOV\n3\n2 3 2\n4\n2 0 1\n2 2 1\n1 2\n2 1 0\n6 1 2 3 4 5 6\n6 7 0 9 1 2 3\n2 2 5\n6 1 1 2 "
    "1 1 3\n"
)
WEIGHTS = np.einsum(
    "ab,cb,c,ba->abc",
    [[1, 2, 3], [4, 5, 6]],
    [[7, 0, 9], [1, 2, 3]],
    [2, 5],
    [[1, 1], [2, 1], [1, 3]],
)


@pytest.fixture
def read(tmp_path):
    def read_model(model, evidence=None):
        (tmp_path / "m.uai").write_text(model)
        (tmp_path / "m.evid").write_text(evidence or "")
        return sc.read_uai(tmp_path / "m.uai", evidence and tmp_path / "m.evid")

    return read_model


@pytest.mark.parametrize(
    ("evidence", "kept"),
    [(None, ...), ("0", ...), ("1 1 2", np.s_[:, 2]), ("1\n2 0 1 2 0", np.s_[1, :, 0])],
)
def test_tables_are_read_with_the_last_variable_fastest(read, evidence, kept):
    system, z = read(MODEL, evidence), WEIGHTS[kept].sum()
    assert sc.count(system, integer=True).z == z
    assert sc.count(system, method="ball-bounds", eps=1e-9).log10_z == pytest.approx(math.log10(z))


def test_impossible_evidence_gives_zero(read):
    assert sc.count(read(MODEL, "2 1 1 2 0")).log_z == -math.inf


def test_several_samples_of_evidence_are_refused(read):
    with pytest.raises(sc.InputError, match="2 samples"):
        read(MODEL, "2\n1 1 2\n2 0 1 2 0\n")


def test_a_table_past_the_limit_is_refused_at_once_with_its_line(read):
    with pytest.raises(sc.InputError, match=r"line 6: factor 1 .* limit of 16,777,216"):
        read("MARKOV\n3\n300 300 300\n2\n1 0\n3 0 1 2\n")


@given(st.integers(0, len(MODEL)), st.integers(0, 5), st.text("0123456789 \n-.e", max_size=4))
def test_damage_gives_a_model_or_a_message(read, place, cut, patch):
    try:
        system = read(MODEL[:place] + patch + MODEL[place + cut :])
    except sc.InputError as error:
        assert "line" in str(error)
    else:
        assert not math.isnan(sc.count(system).log_z)


def test_competition_models(shared_data):
    rows = list(
        csv.DictReader((shared_data / "uai/INDEX.tsv").read_text().splitlines(), delimiter="\t")
    )
    assert rows
    for row in rows:
        system = sc.read_uai(shared_data / "uai" / row["file"])
        exact, chosen = sc.count(system, method="exact"), sc.count(system, seed=1)
        if row["max_arity"] == "2":  # the others' published values are under their evidence
            assert exact.log10_z == pytest.approx(float(row["log10_z"]), abs=1e-6)
        assert chosen.log_z_lower <= exact.log_z <= chosen.log_z_upper


@pytest.mark.parametrize("method", ["auto", "weitz", "saw", "ball", "anneal"])
def test_a_factor_without_variables_counts_once(read, method):
    system = read("MARKOV 2 2 2 2 0 2 0 1 1 50 4 1 2 3 4")
    assert sc.count(system, method=method, seed=1).log_z == pytest.approx(math.log(500), abs=0.1)
