import numpy as np
import pytest
from scipy import stats

from cabsig.sinks.tables.gain_interval import measure_gain

BLOCK_S = 120


def exact_interval(baseline_count, count):
    """Right for errors that come one by one: given their sum, the baseline's are binomial."""
    shares = stats.binomtest(baseline_count, baseline_count + count).proportion_ci()
    return [share / (1 - share) if share < 1 else np.inf for share in shares]


@pytest.mark.parametrize(("baseline_count", "count"), [(60, 20), (12, 3), (9, 0), (0, 7)])
def test_lone_errors_get_the_clopper_pearson_interval(baseline_count, count):
    baseline, receiver = np.zeros((2, 100), np.int64)
    baseline[:baseline_count], receiver[100 - count :] = 1, 1
    gain = measure_gain(baseline, receiver)
    found = [gain.low, np.inf if gain.high is None else gain.high]
    assert found == pytest.approx(exact_interval(baseline_count, count), rel=0.07)
    assert gain.gain == (baseline_count / count if count else None)


def test_no_errors_say_nothing():
    assert measure_gain(*np.zeros((2, 5), np.int64)) == (0, 0, None, 0, None)


def test_one_burst_proves_little():
    baseline, receiver = np.zeros((2, 30), np.int64)
    baseline[3], receiver[20] = 100, 20
    assert measure_gain(baseline, receiver).low < 1 < exact_interval(100, 20)[0]


def bursty_counts(random, blocks, bursts, gain, shared):
    """Bursts of 20 s and of ten errors on average, which take no notice of the blocks' edges."""

    def draw(mean):
        count = random.poisson(mean)
        return random.uniform(0, blocks * BLOCK_S, count), random.exponential(10, count)

    def counts(starts_s, strengths):
        times_s = np.repeat(starts_s, random.poisson(strengths))
        times_s += random.uniform(0, 20, len(times_s))
        return np.bincount((times_s // BLOCK_S).astype(int) % blocks, minlength=blocks)

    starts_s, strengths = draw(bursts)
    weaker = strengths * random.exponential(1 / gain, len(strengths))
    return counts(starts_s, strengths), counts(
        *((starts_s, weaker) if shared else draw(bursts / gain))
    )


@pytest.mark.parametrize("shared", [True, False], ids=["shared", "apart"])
@pytest.mark.parametrize(("blocks", "bursts"), [(5, 4), (30, 20), (150, 200)])
def test_the_interval_covers_the_true_gain_under_bursts(blocks, bursts, shared):
    random, gain, trials = np.random.default_rng(blocks), 4, 500
    covered = naive = 0
    for _ in range(trials):
        found = measure_gain(*bursty_counts(random, blocks, bursts, gain, shared))
        covered += found.low <= gain <= (found.high or np.inf)
        tails = stats.binom.cdf(
            [found.baseline_count - 1, found.baseline_count], sum(found[:2]), gain / (1 + gain)
        )
        naive += tails[0] < 0.975 and tails[1] > 0.025
    print(f"covered {covered / trials:.3f}, ignoring bursts {naive / trials:.3f}")
    assert covered / trials >= 0.92
    assert naive / trials < 0.85
    if blocks > 100:  # It does not cover by being uselessly wide.
        assert found.high / found.low < 3.5
