import numpy as np
import pandas as pd
import pingouin
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy.stats import norm
from statsmodels.stats.diagnostic import lilliefors
from statsmodels.stats.oneway import test_scale_oneway as scale_oneway

from correncoder.errors import ConfigError, InputWarning
from correncoder.evaluation.agreement import agreement
from correncoder.evaluation.concordance import concordance
from correncoder.evaluation.significance import normality

SITES = ("finger", "ear", "wrist")


@pytest.fixture(scope="module")
def table():
    """Normal breathing meets ANOVA's assumptions. Deep breathing is skewed and uneven."""
    rng = np.random.default_rng(1)
    parts = []
    for index, site in enumerate(SITES):
        for pattern in ("normal", "deep"):
            n = 36 - index
            if pattern == "normal":
                reference, error = rng.normal(16, 3, n), rng.normal(-0.6 * index, 1, n)
            else:
                reference, error = rng.normal(6, 0.1, n), rng.exponential(1 + 2 * index, n) - 1
            columns = {"rate_bpm": reference + error, "reference_bpm": reference, "error": error}
            parts.append(pd.DataFrame({"site": site, "pattern": pattern, **columns}))
    return pd.concat(parts)


@pytest.fixture(scope="module")
def result(table):
    return agreement(table, by=["site", "pattern"])


def cell(table, result, site, pattern):
    rows = table[(table["site"] == site) & (table["pattern"] == pattern)]
    return rows, result.groups.set_index("group").loc[f"{site}, {pattern}"]


def effect(result, column, within):
    return result.effects.set_index(["column", "within"]).loc[column, within]


def test_bias_limits_and_regression_match_statsmodels(table, result):
    rows, found = cell(table, result, "ear", "normal")
    mean = smf.ols("error ~ 1", rows).fit()
    assert found.bias_test == "paired t"
    assert [found.bias, found.bias_p] == approx([mean.params.iloc[0], mean.pvalues.iloc[0]])
    assert [found.bias_low, found.bias_high] == approx(mean.conf_int().iloc[0].tolist())
    reach = 1.96 * np.sqrt(mean.scale)
    assert [found.lower_limit, found.upper_limit] == approx(
        [found.bias - reach, found.bias + reach]
    )
    line = smf.ols("rate_bpm ~ reference_bpm", rows).fit()
    expected = [*line.params, line.rsquared, line.pvalues.iloc[1]]
    assert [found.intercept, found.slope, found.r2, found.slope_p] == approx(expected)


def test_normal_data_get_anova_and_lsd_as_in_statsmodels(table, result):
    rows = table[table["pattern"] == "normal"].reset_index()
    fit = smf.ols("error ~ C(site, Treatment('finger'))", rows).fit()
    found = effect(result, "site", "normal")
    assert found.test == "ANOVA"
    assert [found.statistic, found.p] == approx([fit.fvalue, fit.f_pvalue])
    levene = scale_oneway(
        [rows["error"][rows["site"] == s].to_numpy() for s in SITES], method="equal", center="mean"
    )
    assert found.levene_p_difference == approx(levene.pvalue)
    contrasts = result.contrasts.query("within == 'normal' and first == 'finger'")
    assert contrasts["second"].tolist() == ["ear", "wrist"]
    assert contrasts["difference"].tolist() == approx((-fit.params.iloc[1:]).tolist())
    assert contrasts["p"].tolist() == approx(fit.pvalues.iloc[1:].tolist())


def test_skewed_data_get_rank_tests_as_in_pingouin(table, result):
    found = effect(result, "site", "deep")
    expected = pingouin.kruskal(table[table["pattern"] == "deep"], "error", "site").iloc[0]
    assert (found.test, found.normal) == ("Kruskal-Wallis", False)
    assert [found.statistic, found.p] == approx([expected["H"], expected.filter(like="unc").item()])
    assert "deep" not in set(result.contrasts["within"])
    rows, group = cell(table, result, "ear", "deep")
    signed_rank = pingouin.wilcoxon(rows["rate_bpm"], rows["reference_bpm"]).iloc[0]
    assert group.bias_test == "Wilcoxon"
    assert group.bias_p == approx(signed_rank.filter(regex="^p.val").item())


def test_unequal_variances_alone_lead_to_rank_tests():
    bell = norm.ppf((np.arange(40) + 0.5) / 40)
    rows = pd.DataFrame({"site": np.repeat(SITES[:2], 40), "reference_bpm": 16 + np.tile(bell, 2)})
    rows["rate_bpm"] = rows["reference_bpm"] + np.concatenate([0.1 * bell, bell])
    found = agreement(rows, by="site")
    assert found.effects[["normal", "test"]].iloc[0].tolist() == [True, "Kruskal-Wallis"]
    assert set(found.groups["bias_test"][:-1]) == {"Wilcoxon"}


def test_each_column_is_tested_overall_and_within_the_other(result):
    assert result.effects.groupby("column")["within"].agg(list).to_dict() == {
        "site": ["all", "normal", "deep"],
        "pattern": ["all", *SITES],
    }


@pytest.mark.parametrize("n", [12, 36, 800])
def test_the_ks_test_matches_lilliefors_in_statsmodels(n):
    for seed in range(5):
        sample = np.random.default_rng(seed).standard_t(12, n)
        assert normality(sample)[2] == approx(lilliefors(sample)[1], abs=0.04)


def test_z_scores_use_the_standard_errors_of_spss(table):
    sample = table["error"][:30]
    expected = (sample.skew() / 0.427, sample.kurt() / 0.833)
    assert normality(sample.to_numpy())[:2] == approx(expected, rel=1e-3)


def test_concordance_is_correlation_times_lins_accuracy(table):
    x, y = table["rate_bpm"].to_numpy(), table["reference_bpm"].to_numpy()
    scale, shift = x.std() / y.std(), (x.mean() - y.mean()) / np.sqrt(x.std() * y.std())
    assert concordance(x, y) == approx(np.corrcoef(x, y)[0, 1] * 2 / (scale + 1 / scale + shift**2))


def test_degenerate_groups_give_nan_and_keep_their_rows():
    groups = {
        "paced": ([6.1, 5.8, 6.0, 6.4, 6.2], [6] * 5),
        "exact": ([9, 10, 11, 13], [9, 10, 11, 13]),
        "stuck": ([15] * 4, [9, 10, 11, 13]),
        "single": ([12], [13]),
        None: ([np.nan], [12]),
        "lost": ([np.nan, 3], [12, np.nan]),
    }
    rows = [(name, *pair) for name, pairs in groups.items() for pair in zip(*pairs, strict=True)]
    found = agreement(pd.DataFrame(rows, columns=["g", "a", "b"]), "a", "b", ["g"]).groups
    found = found.set_index("group")
    assert found["n"].to_dict() == {
        "paced": 5,
        "exact": 4,
        "stuck": 4,
        "single": 1,
        "lost": 0,
        "all": 14,
    }
    assert found.loc[["lost", "all"], "missing"].tolist() == [2, 3]
    assert np.isnan(found.loc["paced", "slope"]) and np.isnan(found.loc["single", "lower_limit"])
    assert found.loc["exact", ["bias", "concordance"]].tolist() == [0, 1]


def test_rows_without_a_label_are_no_level(table):
    rows = table.assign(site=table["site"].replace("wrist", ""))
    found, named = agreement(rows, by="site"), agreement(rows[rows["site"] != ""], by="site")
    assert found.groups.set_index("group")["n"].to_dict() == {"finger": 72, "ear": 70, "all": 210}
    pd.testing.assert_frame_equal(found.effects, named.effects)
    assert "68 rows with no site" in found.notes[-1]


@pytest.mark.parametrize("column", ["method", "window_s"])
def test_methods_or_windows_are_compared_but_not_pooled(table, column):
    rows = table.assign(**{column: table["pattern"].map({"normal": 30, "deep": 60})})
    with pytest.raises(ConfigError, match=f"30; 60.*--by {column}"):
        agreement(rows, by="site")
    assert agreement(rows, by=column).groups["n"].tolist() == [105, 105, 210]


@pytest.mark.parametrize("subject", [None, "person"])
@pytest.mark.parametrize("sizes", [(1, 5), (1, 1, 2), (2, 2), (1, 2, 2), (2, 1)])
def test_tiny_groups_raise_no_numerical_warning(table, subject, sizes):
    sites = np.repeat(SITES[: len(sizes)], sizes)
    people = np.concatenate([np.arange(size) for size in sizes])
    rows = table[: len(sites)].assign(site=sites, person=people)
    assert agreement(rows, by="site", subject=subject).groups["n"].tolist() == [*sizes, len(rows)]


def test_overlapping_windows_get_a_warning(table):
    start_s = np.arange(len(table))
    with pytest.warns(InputWarning, match="overlap"):
        agreement(table.assign(start_s=start_s, end_s=start_s + 30))
    assert len(agreement(table.assign(start_s=start_s, end_s=start_s + 1)).groups) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": ["sight"]}, "no column 'sight'"),
        ({"estimate": "site"}, "no numbers"),
        ({"estimate": "reference_bpm"}, "twice"),
        ({"by": ["error"]}, "over the limit"),
    ],
)
def test_wrong_columns_are_named(table, arguments, message):
    with pytest.raises(ConfigError, match=message):
        agreement(table, **arguments)
