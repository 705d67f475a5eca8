import math

import numpy as np
import pytest
from scipy import stats
from sklearn import metrics as sk

from sample_runs import record
from vcmd_bench.scoring import statistics
from vcmd_bench.scoring.aggregate import aggregate
from vcmd_bench.scoring.estimates import analyse

CLIPS = [f"clip {index:02}" for index in range(15)]
VALUES = np.random.default_rng(1).beta(4, 2, 15).tolist()


@pytest.mark.parametrize("won", [0, 1, 9, 15])
def test_rates_have_scipys_exact_interval(won):
    exact = stats.binomtest(won, 15).proportion_ci()
    assert statistics.proportion(np.arange(15) < won, CLIPS) == pytest.approx((won / 15, exact.low, exact.high))


def test_the_bootstrap_agrees_with_scipy():
    level = 1 - 2 * stats.norm.cdf(math.sqrt(15 / 14) * stats.t.ppf(0.025, 14))
    theirs = stats.bootstrap([VALUES], np.mean, confidence_level=level, method="percentile", n_resamples=40000, rng=0)
    ours = statistics.bootstrap(statistics.mean_of(VALUES), CLIPS, (0, 1))
    assert ours == pytest.approx((np.mean(VALUES), *theirs.confidence_interval), abs=0.006)


@pytest.mark.parametrize("count", [3, 8, 15])
def test_intervals_cover_the_true_mean(count):
    samples = np.random.default_rng(2).beta(4, 2, (400, count))
    found = [statistics.bootstrap(statistics.mean_of(sample), CLIPS[:count], (0, 1)) for sample in samples]
    assert 0.92 <= np.mean([estimate.low <= 2 / 3 <= estimate.high for estimate in found]) <= 0.98


def test_more_videos_of_the_same_clips_are_no_more_evidence():
    def evidence(copies):
        values, clips = VALUES * copies, CLIPS * copies
        return [
            *statistics.bootstrap(statistics.mean_of(values), clips, (0, 1)),
            *statistics.proportion(np.array(values) > 0.6, clips),
            statistics.sign_flip_test([value - 0.6 for value in values], clips),
        ]

    assert evidence(4) == pytest.approx(evidence(1))


def test_no_interval_collapses_on_a_perfect_score():
    records = [record(clip, forged=forged, tp=100, fp=0) for clip in CLIPS for forged in (True, False)]
    found = analyse(aggregate(records)[0]).estimates["mine"]
    for figure in ("detected", "hit", "f", "pooled_f", "auc"):
        assert found[figure] == pytest.approx((1, 0.782, 1), abs=1e-3)
    assert found["false_alarm"] == pytest.approx((0, 0, 0.218), abs=1e-3)


def test_one_clip_gives_no_bootstrap_interval():
    assert math.isnan(statistics.bootstrap(statistics.mean_of([0.2, 0.9]), ["a", "a"], (0, 1)).low)


@pytest.mark.parametrize("seed", range(3))
def test_roc_equals_scikit_learn_with_ties_and_weights(seed):
    rng = np.random.default_rng(seed)
    forged = np.arange(30) < 17
    scores, weights = rng.integers(0, 6, 30) + forged, rng.integers(0, 3, (1, 30)).astype(float)
    area = statistics.auc_of(scores, forged)(weights)[0]
    assert area == pytest.approx(sk.roc_auc_score(forged, scores, sample_weight=weights[0]))
    expected = sk.roc_curve(forged, scores, drop_intermediate=False)[:2]
    np.testing.assert_allclose(statistics.roc_curve(scores, forged), expected)


def test_the_paired_test_equals_scipys_permutation_test():
    differences = [value - 0.55 for value in VALUES[:11]]
    theirs = stats.permutation_test([differences], np.mean, permutation_type="samples", n_resamples=np.inf)
    assert statistics.sign_flip_test(differences, CLIPS[:11]) == pytest.approx(theirs.pvalue)


@pytest.mark.parametrize(("won", "lost", "error"), [(7, 1, 1e-12), (20, 10, 0.01)])
def test_on_verdicts_it_is_mcnemars_exact_test(won, lost, error):
    differences = [1] * won + [-1] * lost + [0] * 5
    p = statistics.sign_flip_test(differences, [str(index) for index in range(len(differences))])
    assert p == pytest.approx(stats.binomtest(won, won + lost).pvalue, abs=error)


def test_holm():
    assert statistics.holm([0.04, 0.01, 0.03, 0.9]) == pytest.approx([0.09, 0.04, 0.09, 0.9])


def test_pairs_are_matched_by_video_and_signed_first_minus_second():
    records = [record(clip, "a", tp=50 + index, fp=50 - index) for index, clip in enumerate(CLIPS)]
    records += [record(clip, "b", tp=49 + index, fp=51 - index) for index, clip in enumerate(CLIPS)][::-1]
    on_f, on_verdicts = analyse(aggregate(records)[0]).pairs
    assert (on_f.first, on_f.difference.value, on_f.p) == ("a", pytest.approx(0.01), 2 / 2**15)
    assert on_verdicts.p == 1
