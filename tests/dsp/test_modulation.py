import numpy as np
import pytest
from scipy import signal

from dsp.modulation.constellation import gray_constellation
from dsp.modulation.frames import Pattern, pilot_sequence
from dsp.modulation.prbs import prbs
from dsp.modulation.pulse import matched_filter, raised_cosine, root_raised_cosine
from dsp.modulation.transmitter import CyclicTransmitter
from tests.signals import ORDERS, noise, random_symbols, shaped


def bits(text):
    return np.array([int(bit) for bit in text.replace(" ", "")], np.uint8)


@pytest.mark.parametrize(
    ("modulation", "sent", "expected"),
    [  # From the course's mapping.m.
        ("bpsk", "0 1", [-1, 1]),
        ("qpsk", "00 01 10", np.array([-1 - 1j, -1 + 1j, 1 - 1j]) / 2**0.5),
        ("16qam", "0000 0111 1110 1001", np.array([-3 - 3j, -1 + 1j, 1 + 3j, 3 - 1j]) / 10**0.5),
        ("64qam", "000100 010110", np.array([-7 + 7j, -1 + 1j]) / 42**0.5),
        ("256qam", "10000000", [(15 - 15j) / 170**0.5]),
    ],
)
def test_labels_are_the_courses(modulation, sent, expected):
    assert gray_constellation(modulation).modulate(bits(sent)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("modulation", ORDERS)
def test_unit_energy_and_neighbours_differ_in_one_bit(modulation):
    grid = gray_constellation(modulation)
    assert np.mean(np.abs(grid.points) ** 2) == pytest.approx(1, abs=1e-6)
    first, second = np.nonzero(
        np.isclose(np.abs(grid.points[:, None] - grid.points), grid.spacing, rtol=1e-3)
    )
    assert set(np.bitwise_count(grid.labels[first] ^ grid.labels[second])) == {1}


@pytest.mark.parametrize("modulation", ORDERS)
def test_decisions_equal_a_search_for_the_nearest_point(modulation):
    grid, received = gray_constellation(modulation), noise(np.random.default_rng(1), 5000, 2)
    nearest = np.abs(received[:, None] - grid.points).argmin(axis=1)
    assert np.array_equal(grid.decide(received), nearest)


@pytest.mark.parametrize(("degree", "tap"), [(15, 14), (23, 18)])
def test_prbs_equals_scipys(degree, tap):
    expected, _ = signal.max_len_seq(degree, length=100_000, taps=[degree - tap])
    assert np.array_equal(prbs(degree, tap, 2**degree - 1, 100_000), expected)


@pytest.mark.parametrize("length", [8, 9, 20, 25, 64, 1024])
def test_pilots_have_unit_energy_and_no_dc(length):
    pilot = pilot_sequence(length)
    assert np.abs(pilot) == pytest.approx(np.ones(length), abs=1e-6)
    assert abs(pilot.sum()) < 1e-4


@pytest.mark.parametrize("rolloff", [0.05, 0.2, 0.25, 1.0])
def test_pulses_equal_the_inverse_transform_of_their_spectra(rolloff):
    impulse = np.zeros(4096)
    impulse[0] = 1
    root = shaped(impulse, 4096 * 8, rolloff).real
    times = np.arange(200) / 8  # Includes the textbook formulas' singular points.
    assert root_raised_cosine(times, rolloff) == pytest.approx(root[:200], abs=1e-5)
    whole = np.fft.ifft(np.fft.fft(root) ** 2).real / 8
    assert raised_cosine(times, rolloff) == pytest.approx(whole[:200], abs=1e-5)


@pytest.mark.parametrize("sps", [2, 2.5, 3.14159, 4, 9.7])
def test_transmitter_equals_an_independent_one(sps):
    symbols = random_symbols(np.random.default_rng(2), "16qam", 100_000).astype(np.complex64)
    transmitter = CyclicTransmitter(symbols, 0.35, 40, sps)
    expected = shaped(symbols, round(symbols.size * sps), 0.35, transmitter.delay_symbols)
    made = transmitter.generate(2 * expected.size)[expected.size :]
    assert np.mean(np.abs(made - expected) ** 2) < 1e-5


@pytest.mark.parametrize("sps", [2, 2.5, 4, 5, 37.3])
def test_matched_filter_recovers_an_independent_transmitters_symbols(sps):
    symbols = random_symbols(np.random.default_rng(3), "64qam", 2000)
    out = matched_filter(0.2, 30, sps).process(shaped(symbols, round(2000 * sps), 0.2))[::2]
    assert np.mean(np.abs(out[20:1900] - symbols[20:1900]) ** 2) < 1e-5


def test_a_cycle_is_whole_frames_of_pilot_then_data():
    pattern = Pattern(gray_constellation("16qam"), 20, 480)
    frames = pattern.symbols().reshape(-1, 500)
    assert len(frames) == 262
    assert (frames[:, :20] == pattern.pilot).all()
    # The PRBS starts with its seed, 0x5A3C96 in 23 bits: 1011 0100 0111 1001 ...
    assert frames[0, 20:24] * 10**0.5 == pytest.approx([3 + 1j, -1 - 3j, -1 + 1j, 3 - 1j], abs=1e-5)
