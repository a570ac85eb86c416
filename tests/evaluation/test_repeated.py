import numpy as np
import pandas as pd
import pingouin
import pytest
from pytest import approx
from scipy import stats

from correncoder.errors import ConfigError
from correncoder.evaluation.agreement import agreement
from correncoder.evaluation.repeated import repeated_agreement

# The worked example of Bland and Altman (2007): a line of differences for each of 12 subjects.
EXAMPLE = """\
1.26 1.80 0.99 0.55 1.53
2.10 2.97 2.45 2.45
0.04 -0.26 -0.22 -0.24 0.04 -0.25
0.07 -0.59 -0.89 -0.81 -1.12
0.10 0.12 0.08 0.71 0.77 0.69
0.02 0.61 0.22 0.51
2.04 1.99 1.97 1.84
-0.18 0.20 0.75 1.09 1.03 1.37
1.31 1.80 1.01
-0.13 0.03 1.58 0.91 0.97
-0.42 -0.02 -0.48 -0.68 -0.99 -1.04
0.56 0.52 1.10 1.00 0.70 0.60"""


def study(people=10, sites=("finger", "ear", "wrist"), rows=20, skew=False):
    rng = np.random.default_rng(3)
    index = pd.MultiIndex.from_product([range(people), sites, range(rows)])
    table = index.to_frame(index=False, name=["person", "site", "row"])
    normal = stats.norm.ppf((np.arange(people) + 0.5) / people)
    reference = 15 + 3 * normal[table["person"]] + rng.normal(0, 1, len(table))
    own = normal + 30 * skew * (np.arange(people) == 0)
    error = own[table["person"]] + 0.4 * (table["site"] == "ear") + rng.normal(0, 1, len(table))
    return table.assign(rate_bpm=reference + error, reference_bpm=reference, error=error)


def test_the_limits_are_those_of_the_papers_example():
    rows = [(i, float(x), 0) for i, line in enumerate(EXAMPLE.split("\n")) for x in line.split()]
    table = pd.DataFrame(rows, columns=["person", "rate_bpm", "reference_bpm"])
    result = agreement(table, subject="person")
    found = result.groups.loc[0, ["n", "subjects", "bias", "lower_limit", "upper_limit"]]
    assert found.tolist() == approx([60, 12, 0.6021667, -1.3394565, 2.5437899], abs=1e-6)
    assert result.subjects.loc[1, ["n", "bias"]].tolist() == approx([4, 2.4925])


def test_with_equal_counts_the_bias_gets_the_t_test_of_the_peoples_means():
    table = study()
    test = stats.ttest_1samp(table.groupby("person")["error"].mean(), 0)
    for rows in (table, pd.concat([table] * 5)):  # more rows of the same people prove no more
        found = agreement(rows, subject="person").groups.loc[0, ["bias_low", "bias_high", "bias_p"]]
        assert found.tolist() == approx([*test.confidence_interval(), test.pvalue])


def test_the_intervals_cover_the_truth_with_uneven_counts_of_dependent_rows():
    rng, hits = np.random.default_rng(0), []
    person = np.repeat(np.arange(12), [10, 30, 90] * 4)
    for _ in range(300):
        drift = np.convolve(rng.normal(size=len(person) + 8), np.ones(9) / 3, "valid")
        reference = rng.normal(15, 3, len(person))
        row = repeated_agreement(reference + rng.normal(size=12)[person] + drift, reference, person)
        truths = {"bias": 0, "upper_limit": 1.96 * np.sqrt(2)}
        hits.append([row[f"{k}_low"] < x < row[f"{k}_high"] for k, x in truths.items()])
    assert np.mean(hits, axis=0) == approx(0.95, abs=0.04)


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # inside pingouin
@pytest.mark.parametrize("skew", [False, True])
def test_sites_on_the_same_people_are_compared_within_people(skew):
    table = study(skew=skew).query("person != 9 or site != 'ear'")
    result = agreement(table, by=["site"], subject="person")
    means = table.query("person != 9").groupby(["person", "site"], as_index=False)["error"].mean()
    design = {"data": means, "dv": "error", "within": "site", "subject": "person"}
    if skew:
        expected = ["Friedman", *pingouin.friedman(**design).iloc[0][["Q", "p_unc"]]]
    else:
        anova = pingouin.rm_anova(**design, correction=True).iloc[0]
        expected = ["repeated ANOVA", anova["F"], anova["p_GG_corr"]]
        pairs = pingouin.pairwise_tests(**design)
        assert sorted(result.contrasts["p"]) == approx(sorted(pairs["p_unc"]))
    found = result.effects.loc[0, ["subjects", "test", "statistic", "p"]]
    assert found.tolist() == approx([9, *expected])


def test_groups_of_different_people_are_compared_by_their_means():
    table = study(skew=True).eval("older = person > 4")
    means = table.groupby(["older", "person"])["error"].mean()
    found = agreement(table, by=["older"], subject="person").effects.loc[0]
    expected = stats.kruskal(means.loc[False], means.loc[True])
    assert found[["subjects", "p"]].tolist() == approx([10, expected.pvalue])


def test_one_person_gives_limits_but_no_interval_and_a_nameless_row_is_refused():
    table = study(people=1)
    result = agreement(table, by=["site"], subject="person")
    found = result.groups.iloc[-1]
    assert found["upper_limit"] == approx(table["error"].mean() + 1.96 * table["error"].std())
    assert (
        found[["bias_low", "bias_p", "slope_p"]].isna().all() and result.effects["p"].isna().all()
    )
    with pytest.raises(ConfigError, match="empty in 1 of 60 rows"):
        agreement(table.assign(person=table["person"].shift()), subject="person")


def test_a_name_typed_in_several_ways_is_one_person_or_group():
    clean = study(people=3).replace({"person": {0: "ann", 1: "bob", 2: "cy de"}})
    typed = clean.reset_index(drop=True)
    typed.loc[0, ["person", "site"]] = ["Ann.", typed["site"][0].upper()]
    typed.loc[len(typed) - 1, "person"] = "Cy  De"
    expected, found = (agreement(table, by="site", subject="person") for table in (clean, typed))
    pd.testing.assert_frame_equal(found.groups, expected.groups)
    pd.testing.assert_frame_equal(found.subjects, expected.subjects)
    assert "The person 'Ann.' is read as 'ann'." in found.notes
