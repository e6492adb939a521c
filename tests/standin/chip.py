"""The stand-in's radio: its attributes, their limits, and the signal that it receives."""

import errno
import threading
import time
from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy import signal

PHY, ADC, DAC = "iio:device0", "iio:device1", "iio:device2"
RX, TX = (PHY, "INPUT", "voltage0"), (PHY, "OUTPUT", "voltage0")
RX_LO, TX_LO = (PHY, "OUTPUT", "altvoltage0"), (PHY, "OUTPUT", "altvoltage1")
FIR = (PHY, "INPUT", "out", "voltage_filter_fir_en")
RATE, LOOPBACK = (*RX, "sampling_frequency"), (PHY, "DEBUG", "loopback")
TONES = [(DAC, "OUTPUT", f"altvoltage{n}") for n in range(4)]
USB_SAMPLES_PER_S = 6e6
_OVERSAMPLING = 8
_NOISE = np.random.default_rng(0).standard_normal((1 << 22, 2), np.float32).view(np.complex64)[:, 0]


def boot_attributes():
    values = {
        (PHY, "filter_fir_config"): "FIR Rx: 0,0 Tx: 0,0",
        (PHY, "tx_path_rates"): "BBPLL:983040004 DAC:122880000 T2:122880000 T1:61440000 "
        "TF:30720000 TXSAMP:30720000",
        (PHY, "xo_correction"): "40000000",
        LOOPBACK: "0",
        FIR: "0",
        RATE: "30720000",
        (*RX, "rf_bandwidth"): "18000000",
        (*RX, "rf_bandwidth_available"): "[200000 1 56000000]",
        (*RX, "gain_control_mode"): "slow_attack",
        (*RX, "hardwaregain"): "71.000000 dB",
        (*RX, "hardwaregain_available"): "[-3 1 71]",
        (*RX, "quadrature_tracking_en"): "1",
        (*TX, "rf_bandwidth"): "18000000",
        (*TX, "rf_bandwidth_available"): "[200000 1 40000000]",
        (*TX, "hardwaregain"): "-10.000000 dB",
        (*TX, "hardwaregain_available"): "[-89.750000 0.250000 0.000000]",
        (ADC, "DEBUG", "direct_reg_access"): "0x0",
        (DAC, "DEBUG", "direct_reg_access"): "0x0",
    }
    for oscillator in (RX_LO, TX_LO):
        values[*oscillator, "frequency"] = "2400000000"
        values[*oscillator, "frequency_available"] = "[325000000 1 3800000000]"
        values[*oscillator, "powerdown"] = "0"
    for tone in TONES:
        values |= {(*tone, "raw"): "1", (*tone, "scale"): "0.000000", (*tone, "frequency"): "0"}
    return values


@dataclass(frozen=True)
class Path:
    """What reached the ADC at some moment. Queued buffers keep theirs, and so go stale."""

    waveform: np.ndarray | None
    gain: float
    cycles_per_sample: float
    step: float  # Transmitted samples for each received one.
    noise: float
    dc: complex


class Chip:
    """By default its TX port is cabled to its RX port through 30 dB."""

    def __init__(self, reference_ppm=0.0):
        self.lock = threading.RLock()
        self.reference_ppm = reference_ppm
        self.hears = self
        self.path_loss_db = 30.0
        #: Off, a late reader loses nothing, so that a busy machine cannot fail a test.
        self.overflows_by_itself = False
        self.writes = []
        self.boot()

    def boot(self):
        self.values = boot_attributes()
        self.waveform = self._fine = None
        self.kernel_buffers, self.overflow_flag = 4, False
        self.capture = None
        self.on_air_ever = False

    def number(self, *key):
        return float(self.values[key].split()[0])

    @property
    def silent(self):
        """Attenuated, with its LO off and nothing to send."""
        return (
            self.number(*TX, "hardwaregain") == -89.75
            and self.number(*TX_LO, "powerdown") == 1
            and self.waveform is None
            and not any(self.number(*tone, "scale") for tone in TONES)
        )

    @property
    def on_air(self):
        return self.waveform is not None and not self.number(*TX_LO, "powerdown")

    @property
    def clock(self):
        return 40e6 * (1 + self.reference_ppm * 1e-6) / self.number(PHY, "xo_correction")

    def write(self, key, text):
        """Raises OSError with the driver's errno."""
        with self.lock:
            if self.capture:
                self.capture.fill()
            self.writes.append((key, text))
            self.values[key] = self._accept(key, text)
            self.on_air_ever |= self.on_air

    def _within(self, key, text):
        low, _, high = self.values[*key[:-1], key[-1] + "_available"].strip("[]").split()
        if not float(low) <= float(text) <= float(high):
            raise OSError(errno.EINVAL, "out of range")
        return float(text)

    def _accept(self, key, text):
        name = key[-1]
        if name == "direct_reg_access" and key[0] == ADC:
            words = [int(word, 0) for word in text.split()]
            if words == [0x80000088, 4]:
                self.overflow_flag = False
            return hex(4 * self.overflow_flag if words[0] == 0x80000088 else 0)
        if key == RATE:
            least = 520833 if self.values[FIR] == "1" else 2083333
            if not least <= int(text) <= 61440000:
                raise OSError(errno.EINVAL, "rate")
        if key == (*RX_LO, "frequency"):
            table = "[-1 1 73]" if self._within(key, text) <= 1.3e9 else "[-3 1 71]"
            if table != self.values[*RX, "hardwaregain_available"]:  # A new table, at top gain.
                self.values[*RX, "hardwaregain_available"] = table
                self.values[*RX, "hardwaregain"] = f"{table[-3:-1]}.000000 dB"
        if key[:3] in (RX_LO, TX_LO) and name == "frequency":
            return str(int(self._within(key, text)) - 2)  # The synthesiser is a little off.
        if name == "hardwaregain":
            if key[:3] == RX and self.values[*RX, "gain_control_mode"] != "manual":
                raise OSError(errno.EOPNOTSUPP, "not manual")
            return f"{self._within(key, text):.6f} dB"
        if name == "rf_bandwidth":
            return str(min(max(int(text), 200_000), 20_000_000))
        if name == "xo_correction" and abs(int(text) / 40e6 - 1) > 200e-6:
            raise OSError(errno.EINVAL, "reference")
        return text

    def load(self, data):
        with self.lock:
            counts = np.frombuffer(data, "<i2") >> 4  # The DAC has the top 12 bits.
            self.waveform = (counts / np.float32(2048)).astype(np.float32).view(np.complex64)
            self._fine = None
            self.on_air_ever |= self.on_air

    def _oversampled(self):
        waveform = self.waveform
        if waveform is not None and self._fine is None:
            self._fine = signal.resample(waveform, _OVERSAMPLING * waveform.size)
        return self._fine

    def path(self):
        if self.values[LOOPBACK] == "1":
            return Path(self.waveform, 1, 0, 1, 0, 0)
        sender, rate = self.hears, self.number(*RATE) * self.clock
        level_db = sender.number(*TX, "hardwaregain") - self.path_loss_db + 7
        gain_db = self.number(*RX, "hardwaregain")
        if self.values[*RX, "gain_control_mode"] != "manual":
            gain_db = min(-level_db - 8, 71) if sender.on_air else 71
        offset_hz = sender.number(*TX_LO, "frequency") * sender.clock
        offset_hz -= self.number(*RX_LO, "frequency") * self.clock
        step = sender.number(*RATE) * sender.clock / rate
        waveform = None
        if sender.on_air and abs(offset_hz) < rate / 2:
            waveform = sender.waveform if step == 1 else sender._oversampled()
        noise = rate * 10 ** ((gain_db - 169) / 10) + 10**-6.5
        step *= 1 if step == 1 else _OVERSAMPLING
        return Path(
            waveform, 10 ** ((level_db + gain_db) / 20), offset_hz / rate, step, noise, 0.01j
        )


class Capture:
    """The kernel's queue: it fills from when it is opened, and drops new samples when full."""

    def __init__(self, chip, samples):
        self.chip, self.samples = chip, samples
        self.rate = chip.number(*RATE)
        self.opened = time.monotonic()
        self.first = self.next = round(self.opened % 100 * self.rate)
        self.queue, self.was_read = deque(), False
        chip.overflow_flag = True  # As it is raised whenever no buffer is open.

    def fill(self):
        chip = self.chip
        now = self.first + (time.monotonic() - self.opened) * self.rate
        while self.next + self.samples <= now:
            if len(self.queue) >= chip.kernel_buffers:
                if chip.overflows_by_itself or self.rate > USB_SAMPLES_PER_S:
                    self.next, chip.overflow_flag = int(now), True
                return
            self.queue.append((self.next, chip.path()))
            self.next += self.samples

    def overflow(self, samples):
        with self.chip.lock:
            self.fill()
            self.next, self.chip.overflow_flag = self.next + samples, True

    def read(self):
        while True:
            with self.chip.lock:
                self.fill()
                if self.queue:
                    start, path = self.queue.popleft()
                    break
            time.sleep(0.003)
        if self.rate > USB_SAMPLES_PER_S:
            time.sleep(self.samples / USB_SAMPLES_PER_S)
        return self._digitise(start, path)

    def _digitise(self, start, path):
        place = start * 7919 % (_NOISE.size - self.samples)
        values = _NOISE[place : place + self.samples] * np.float32(np.sqrt(path.noise / 2))
        n = np.arange(start, start + self.samples)
        if path.waveform is not None:
            times = n * path.step % path.waveform.size
            whole = times.astype(np.int64)
            sent = path.waveform.take(whole, mode="wrap")
            if path.step != 1:
                part = (times - whole).astype(np.float32)
                sent += part * (path.waveform.take(whole + 1, mode="wrap") - sent)
            turn = (
                np.exp(2j * np.pi * (n * path.cycles_per_sample + 0.1))
                if path.cycles_per_sample
                else 1j
            )
            values = values + path.gain * sent * turn
        parts = (values + path.dc).astype(np.complex64).view(np.float32)
        return np.clip(np.rint(2048 * parts), -2048, 2047).astype("<i2").tobytes()
