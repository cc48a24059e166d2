"""`pb.compare`."""

import numpy as np
import pytest

import panelbook as pb
from panelbook.binary.simulator import simulate_experiment
from panelbook.toolkit.reports.estimates import Estimates


def made(**terms):
    values = np.array(list(terms.values()), float)
    return Estimates(list(terms), values, np.diag((values / 4) ** 2))


def test_terms_are_aligned_by_name():
    table = pb.compare({"a": made(x=1, z=2), "b": made(w=4, x=-8)})
    assert table.to_dict("index") == {
        "x": {"a": "1.000 (0.250)", "b": "-8.000 (2.000)"},
        "z": {"a": "2.000 (0.500)", "b": ""},
        "w": {"a": "", "b": "4.000 (1.000)"},
    }


@pytest.mark.parametrize(
    ("value", "options", "cell"),
    [
        (1, {"brackets": "t", "decimals": 1}, "1.0 (4.00)"),
        (1, {"brackets": "p_value"}, "1.000 (0.000)"),
        (1, {"brackets": None}, "1.000"),
        (4e-9, {}, "4.00e-09 (1.00e-09)"),
    ],
)
def test_a_cell(value, options, cell):
    assert pb.compare([made(x=value)], **options).loc["x", "(1)"] == cell


def test_every_estimator_in_one_table(fit):
    panel = simulate_experiment(1, 25, 60).data, "unit", "time"
    probit = pb.cce_probit("y ~ x1", *panel)
    within = pb.interactive_effects("y ~ x1", *panel, n_factors=0, effects="unit")
    table = pb.compare(
        {
            ("p", "a"): probit,
            ("p", "b"): probit.marginal_effects(),
            ("l", "a"): within,
            ("l", "b"): fit,
        }
    )
    assert table.loc["x1: marginal effect", "p"].nunique() == 1
    assert table.loc["x1", ("p", "b")] == ""
    assert table.loc["Observations"].tolist() == ["1,500"] * 3 + [""]
    assert set(fit.params.index) < set(table.index)


def test_labels_stay_text():
    table = pb.compare({"<b>50% & $a$": made(bond_yield=1)})
    assert "<b>" not in table._repr_html_() and "mathjax_ignore" in table._repr_html_()
    assert (
        r"bond\_yield" in table.iloc[:1].to_latex()
        and r"50\% \& \$a\$" in table.to_latex()
    )


@pytest.mark.parametrize(
    ("models", "options", "said"),
    [
        ({}, {}, "in a dict"),
        (made(x=1), {}, "in a dict"),
        ({"a": 3}, {}, "'a' is a int"),
        ([made(x=1)], {"terms": "z"}, "not known"),
        ([made(x=1)], {"brackets": "se"}, "not known"),
    ],
)
def test_bad_input_is_named(models, options, said):
    with pytest.raises(pb.InputError, match=said):
        pb.compare(models, **options)
