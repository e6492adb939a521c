import numpy as np
import pytest

from dsp.modulation.constellation import gray_constellation
from dsp.modulation.pulse import matched_filter
from dsp.sync.correlator import DifferentialCorrelator, cfo_from_correlations, unwrapped_cfo
from dsp.sync.dc import DcRemover
from dsp.sync.gardner import GardnerLoop, detector_slope
from dsp.sync.power_law import find_carrier
from tests.signals import foreign_signal, noise, random_symbols


def filtered(modulation, count, esn0_db, seed=1, rolloff=0.2, sps=4.0, **offsets):
    rng = np.random.default_rng(seed)
    samples = foreign_signal(
        rng, random_symbols(rng, modulation, count), sps, rolloff, esn0_db, **offsets
    )
    return matched_filter(rolloff, 30, 4).process(samples)


@pytest.mark.parametrize(
    ("length", "lags", "esn0_db", "wrong_share", "deviation"),
    [  # Computed independently for one random QPSK pilot among 16-QAM data, in 1500 trials.
        (20, 8, 7, 0.003, 2.2e-3),
        (20, 8, 11, 0, 1.4e-3),
        (40, 8, 11, 0, 6.0e-4),
        (50, 12, 11, 0, 4.1e-4),
    ],
)
def test_correlator_matches_the_reference_table(length, lags, esn0_db, wrong_share, deviation):
    rng, trials, errors = np.random.default_rng(length + esn0_db), 1500, []
    for _ in range(trials):
        pilot, symbols = random_symbols(rng, "qpsk", length), random_symbols(rng, "16qam", 300)
        symbols[100 : 100 + length] = pilot
        symbols *= np.exp(2j * np.pi * (rng.random() + 0.0012 * np.arange(300)))
        symbols += noise(rng, 300, 10 ** (-esn0_db / 10))
        correlator = DifferentialCorrelator(pilot, lags)
        if np.argmax(correlator.metric(symbols)) == 100:
            correlations = correlator.correlations(symbols[100 : 100 + length])
            errors.append(cfo_from_correlations(correlations) - 0.0012)
    assert 1 - len(errors) / trials <= 3 * wrong_share
    assert np.std(errors) == pytest.approx(deviation, rel=0.1)
    assert abs(np.mean(errors)) < 0.1 * deviation
    bound = np.sqrt(3 / (2 * np.pi**2 * length * (length**2 - 1) * 10 ** (esn0_db / 10)))
    assert np.std(errors) > bound


def test_correlator_metric_equals_the_papers_formula():
    rng = np.random.default_rng(1)
    pilot, y = random_symbols(rng, "qpsk", 12), 3 * noise(rng, 700)
    expected = [
        sum(abs(np.mean(z[k:] * z[:-k].conj())) for k in range(1, 6)) / 5
        for z in (y[n : n + 12].conj() * pilot for n in range(689))
    ] / np.mean(np.abs(y) ** 2)
    assert DifferentialCorrelator(pilot, 5).metric(y) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("cfo", [-0.45, -0.1, 0.03, 0.3])
def test_unwrapping_extends_the_correlators_range_and_changes_nothing_inside_it(cfo):
    rng = np.random.default_rng(1)
    pilot = random_symbols(rng, "qpsk", 64)
    window = pilot * np.exp(2j * np.pi * cfo * np.arange(64)) + noise(rng, 64, 0.01)
    correlations = DifferentialCorrelator(pilot, 8).correlations(window)
    assert unwrapped_cfo(correlations) == pytest.approx(cfo, abs=1e-3)
    same = np.isclose(cfo_from_correlations(correlations), unwrapped_cfo(correlations))
    assert same == (abs(cfo) < 1 / 16)


@pytest.mark.parametrize("cfo", [0, 0.0012, 0.012])
@pytest.mark.parametrize(("modulation", "esn0_db"), [("bpsk", 5), ("qpsk", 8), ("16qam", 11)])
@pytest.mark.parametrize(("mode", "kappa"), [("tracking", 0.02), ("first-order", 0.003)])
def test_gardner_leaves_under_two_percent_at_5_db(mode, kappa, modulation, esn0_db, cfo):
    loop = GardnerLoop(0.2, kappa, mode)
    offsets = loop.process(filtered(modulation, 60_000, esn0_db, cfo=cfo, delay=0.3)).offsets
    assert np.sqrt(np.mean((offsets[5000:] - 0.3) ** 2)) < 0.02
    assert loop.locked


def test_the_first_order_loop_follows_the_textbook_recursion():
    strobes = GardnerLoop(0.2, 0.05, "first-order").process(filtered("qpsk", 2000, 20, delay=0.3))
    errors = (strobes.midpoints[1:] * np.diff(strobes.symbols).conj()).real
    power = 1 - 0.2 / 4 + 0.01  # Of a raised cosine, and of the noise.
    steps = -0.05 * errors[300:-1] / power
    assert np.diff(strobes.offsets)[301:] == pytest.approx(steps, rel=0.1, abs=1e-6)


@pytest.mark.parametrize("rolloff", [0.1, 0.35, 1.0])
def test_detector_slope_matches_the_measured_one(rolloff):
    samples = filtered("qpsk", 200_000, 100, rolloff=rolloff, delay=-0.02)
    errors = (samples[1:-1:2] * np.diff(samples[::2])[: samples[1:-1:2].size].conj()).real
    assert errors.mean() / 0.02 == pytest.approx(detector_slope(rolloff), rel=0.04)


def test_only_the_tracking_loop_follows_a_clock_without_a_standing_error():
    samples = filtered("qpsk", 100_000, 20, sps=4 * 0.9995)
    truth = np.arange(90_000) * -5e-4
    tracking, textbook = (
        GardnerLoop(0.2, 0.02, mode).process(samples).offsets[:90_000] - truth
        for mode in ("tracking", "first-order")
    )
    assert abs(tracking[30_000:].mean()) < 0.003
    assert tracking[30_000:].std() < 0.3 * textbook[30_000:].std()  # It has narrowed.
    own_bias = GardnerLoop(0.2, 0.02, "first-order").process(filtered("qpsk", 50_000, 20)).offsets
    assert textbook[30_000:].mean() - own_bias.mean() == pytest.approx(
        5e-4 / (0.02 * 0.62 / 0.96), rel=0.1
    )


def test_a_narrow_loop_widens_when_the_timing_jumps():
    loop = GardnerLoop(0.2)
    loop.process(filtered("16qam", 60_000, 20)[:100_000])
    assert loop.disturbed_at < 2000
    offsets = loop.process(filtered("16qam", 10_000, 20, delay=0.25)).offsets
    assert loop.disturbed_at > 50_000
    assert np.abs(offsets[5000:] - 0.25).max() < 0.03


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "256qam"])
def test_blind_cfo_and_phase(modulation):
    rng, grid = np.random.default_rng(4), gray_constellation(modulation)
    turn = np.exp(2j * np.pi * (0.04 - 0.09 * (np.arange(4096) - 2048)))
    line = find_carrier(random_symbols(rng, modulation, 4096) * turn + noise(rng, 4096, 0.01), grid)
    assert line.frequency == pytest.approx(-0.09, abs=1e-5)
    assert line.cycles == pytest.approx(0.04, abs=0.005)
    assert find_carrier(noise(rng, 4096), grid) is None


def test_a_dc_transient_far_above_the_signal_is_followed_as_it_decays():
    clean = filtered("qpsk", 70_000, 20)[: 256 * 500]
    left = (
        DcRemover(256, 128).process(clean + 16j * np.exp(-np.arange(clean.size) / 22_000)) - clean
    )
    assert np.mean(np.abs(left.reshape(20, -1)) ** 2, axis=1).max() < 0.015


def test_dc_is_removed_and_followed_but_a_clean_signal_is_untouched():
    clean = filtered("qpsk", 100_000, 20)[: 256 * 700]
    assert np.array_equal(DcRemover(256, 128).process(clean), clean)
    offset = np.where(np.arange(clean.size) < 256 * 300, 16 + 3j, -0.3)
    left = np.abs(DcRemover(256, 128).process(clean + offset) - clean)
    assert left[256 * 100 : 256 * 300].max() < 0.03
    assert left[256 * 400 :].max() < 0.03
