import json
import os
import re
import sys

import numpy as np
import pytest
from scipy import signal

from main import main
from tests.signals import ROOT, noise, run_program

FIELDS = """locked reason kind modulation modcod symbol_rate symbols bits bit_errors ber ber_low
ber_high theory_ber pre_fec_ber ser frames frame_errors frames_lost packets packet_errors mer_db
evm_rms_percent cfo_hz sco_ppm gaps realtime_factor"""


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return run


def test_measure_prints_one_json_object_with_every_field_documented():
    done = run_program("measure", "--symbols", "100k", "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, done.stderr) == (0, "")
    assert set(FIELDS.split()) <= set(result)
    assert (result["kind"], result["modulation"], result["packets"]) == ("lab", "16qam", None)
    assert result["symbols"] == pytest.approx(100_000, abs=200)
    assert result["evm_rms_percent"] == pytest.approx(100 * 10 ** (-18.02 / 20), rel=0.02)
    documented = re.findall(r"`(\w+)`", (ROOT / "docs" / "measurements.md").read_text("utf-8"))
    assert set(result) <= set(documented)


def test_a_ber_without_errors_is_printed_as_an_upper_bound(command):
    status, out, _ = command("measure --seconds 0.02 --set channel.ebn0_db=inf")
    assert status == 0
    assert re.search(r"BER +<1\.\de-05", out)


def test_options_apply_in_order_and_are_checked_together(command, tmp_path):
    (tmp_path / "a.toml").write_text(
        "format = 1\n[waveform]\npilot_length = 8\n[channel]\nesn0_db = 3"
    )
    status, out, _ = command(
        "measure --json --symbols 1e5 --preset lab-gardner --setup a.toml --seed 7 "
        "--set channel.ebn0_db=8 --set receiver.correlator_lags=4"
    )
    assert status == 0
    assert json.loads(out)["theory_ber"] == pytest.approx(1.9091e-4, rel=1e-4)


def test_never_locking_is_status_1_with_the_json(command, tmp_path):
    noise(np.random.default_rng(1), 200_000).tofile(tmp_path / "noise.cf32")
    status, out, err = command("measure --json --input noise.cf32 --set input.sample_rate=20M")
    result = json.loads(out)
    assert (status, result["locked"], result["ber"], result["mer_db"]) == (1, False, None, None)
    assert result["reason"].startswith("Signal")
    assert "never locked" in err
    assert command("measure --input noise.cf32")[::2] == (
        2,
        "modemscope: noise.cf32 does not say its sample rate. Set input.sample_rate.\n",
    )


def test_generate_writes_the_channels_output(command, tmp_path):
    assert command("generate a.cf32 --symbols 100000 --set channel.cfo_ppm=1000")[0] == 0
    samples = np.fromfile(tmp_path / "a.cf32", "<c8")
    assert samples.size == 400_000
    frequencies, density = signal.welch(samples, 20e6, return_onesided=False, detrend=False)
    in_band, floor = density[abs(frequencies - 600e3) < 1.9e6], density[abs(frequencies) > 4e6]
    assert 10 * np.log10(in_band.mean() / floor.mean() - 1) == pytest.approx(18.02, abs=0.1)
    assert np.average(frequencies, weights=density - floor.mean()) == pytest.approx(600e3, rel=0.06)
    played = command("measure --json --input a.cf32 --set input.sample_rate=20M")
    assert json.loads(played[1])["frames"] > 90


def test_generate_replaces_a_file_only_when_told_to(command, tmp_path):
    (tmp_path / "a.cf32").write_text("precious")
    status, _, err = command("generate a.cf32 --samples 10")
    assert (status, (tmp_path / "a.cf32").read_text()) == (2, "precious")
    assert "--force" in err
    assert command("generate a.cf32 --samples 10 --force")[0] == 0
    assert (tmp_path / "a.cf32").stat().st_size == 80


def test_no_output_replaces_the_recording_that_is_played(command, tmp_path):
    command("generate a.sigmf-meta --preset custom --samples 9000")
    for option in ("--symbol-table", "--record"):
        status, _, err = command(f"measure --input a.sigmf-meta {option} a.sigmf-data --force")
        assert (status, "Choose another name" in err) == (2, True)
    assert (tmp_path / "a.sigmf-data").stat().st_size == 72_000


def test_listings(command):
    assert re.search(r"^lab-dvbc +The ULB lab link", command("presets")[1], re.MULTILINE)
    assert "waveform.rolloff: 0.02 to 1" in command("keys")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("measure --set channel.ebn0=3", "Did you mean channel.ebn0_db"),
        ("measure --set waveform.rolloff", "KEY=VALUE"),
        ("measure --preset lab-dvb", "Did you mean lab-dvbc"),
        ("measure --setup none.toml", "No such file"),
        ("measure --input none.cf32", "No such file"),
        ("measure --input . --set input.format=cf32", "is a folder"),
        ("measure --input a.cf32 --set receiver.ideal_sync=true", "needs the simulated channel"),
        ("measure --input ~nobody-here.cf32", "No such file"),
        ("measure --limit bre<1", "Did you mean ber"),
        ("measure --log none/a.csv", "Cannot write the log"),
        ("measure --scpi 99999", "not a port"),
        ("measure --ts a.ts", "--preset dvb-s2"),
        ("generate a.cf32 --symbols 5 --preset dvb-s2 --payload none.ts", "No such file"),
        ("measure --set coding.code=ldpc-255", "ldpc-256"),
        ("measure --preset dvb-s2 --set waveform.modcod_sequence=qpsk", "neither"),
        ("measure --symbols 0", "above 0"),
        ("measure --seed x", "channel.seed"),
        ("generate a.xyz --symbols 5", "must end in"),
        ("generate none/a.cf32 --symbols 5", "no folder"),
        ("generate a.cf32 --symbols 1e15", "is free"),
        ("mesure", "Did you mean measure"),
        ("none.cf32", "No such file"),
        ("--screenshot a.png --size big", "1920x1080"),
        ("--screenshot a.toml", ".png"),
    ],
)
def test_bad_input_is_status_2_and_a_message(command, tmp_path, line, message):
    status, out, err = command(line)
    assert (status, out) == (2, "")
    assert message in err
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_with_no_display_it_points_to_measure():
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    done = run_program(environment={k: v for k, v in os.environ.items() if k not in names})
    assert done.returncode == 2
    assert "no display" in done.stderr
    assert "modemscope measure" in done.stderr
