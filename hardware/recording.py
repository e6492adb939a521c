"""A recording as a source."""

import numpy as np

from dsp.arrays import Samples
from dsp.oscillator import Oscillator
from dsp.text_files import user_path
from hardware.settings import CF32_ENDINGS, ChainSettings, InputSettings
from hardware.source import Block, Source, SourceError

CF32 = np.dtype("<c8")
_MOST_SAMPLES_PER_SYMBOL = 4096
_LARGEST_VALUE = 1e12  # Sums of squares of larger values overflow single precision.


class RecordingSource(Source):
    """Streams raw cf32 (little-endian float32 I and Q, in turn) in constant memory."""

    tables = ("input",)

    def __init__(self, settings: ChainSettings) -> None:
        self._path = user_path(settings.input.path)
        self.sample_rate = self._sample_rate(settings)
        if settings.input.sample_rate is None:
            self.notice = (
                f"{self._path.name} does not say its sample rate, so {self.sample_rate:.10g} S/s "
                "is assumed. Set input.sample_rate if that is wrong."
            )
        self.length = self._measure(settings.input)
        try:
            self._file = self._path.open("rb")
        except OSError as error:
            raise SourceError(f"Cannot read {self._path}: {error.strerror}.") from error
        self._position = 0
        self._oscillator = Oscillator()
        self.configure(settings)

    @staticmethod
    def _sample_rate(settings: ChainSettings) -> float:
        waveform = settings.waveform
        return settings.input.sample_rate or waveform.symbol_rate * waveform.samples_per_symbol

    @classmethod
    def problem(cls, settings: ChainSettings) -> str | None:
        edge_hz = cls._sample_rate(settings) / 2
        if abs(settings.input.shift_hz) <= edge_hz:
            return super().problem(settings)
        return (
            f"input.shift_hz = {settings.input.shift_hz:g} is outside the recording's band of "
            f"±{edge_hz:g} Hz. It is an offset from the centre, not a radio frequency."
        )

    def _measure(self, settings: InputSettings) -> int:
        path = self._path
        if not settings.path:
            raise SourceError("No recording is chosen. Choose a file, or give --input FILE.")
        try:
            if path.is_dir():
                raise SourceError(f"{path} is a folder. Name a recording in it.")
            size = path.stat().st_size
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise SourceError(f"Cannot read {path}: {cause}. Check the path.") from error
        if settings.format == "auto" and path.suffix.lower() not in CF32_ENDINGS:
            raise SourceError(
                f"Cannot tell the format of {path.name} from its ending. Raw cf32 files end in "
                f"{', '.join(CF32_ENDINGS)}. If it is one, set input.format=cf32."
            )
        length, spare = divmod(size, CF32.itemsize)
        if size == 0:
            raise SourceError(f"{path} is empty: it holds no samples. Record it again.")
        if spare and (length == 0 or not settings.allow_truncated):
            raise SourceError(
                f"{path} is truncated, or is not cf32: its {size} bytes are not a whole number of "
                "8-byte samples. To play the whole ones, set input.allow_truncated=true."
            )
        return length

    @property
    def title(self) -> str:
        return self._path.name

    def configure(self, settings: ChainSettings) -> None:
        rate, symbol_rate = self.sample_rate, settings.waveform.symbol_rate
        if not 2 * (1 - 1e-9) <= rate / symbol_rate <= _MOST_SAMPLES_PER_SYMBOL:
            self.close()
            raise SourceError(
                f"{rate:.10g} S/s at {symbol_rate:.10g} Bd is {rate / symbol_rate:.4g} samples a "
                f"symbol, and the receiver needs from 2 to {_MOST_SAMPLES_PER_SYMBOL}. Check "
                "input.sample_rate and waveform.symbol_rate."
            )
        self._loop = settings.input.loop
        self._oscillator.frequency = -settings.input.shift_hz / rate

    def read(self, count: int) -> Block | None:
        assert self.length is not None
        continues = self._position < self.length
        if not continues:
            if not self._loop:
                return None
            self._position = 0
        samples = np.empty(min(count, self.length - self._position), CF32)
        try:
            self._file.seek(self._position * CF32.itemsize)
            size = self._file.readinto(samples.view(np.uint8).data)
        except OSError as error:
            raise SourceError(f"Cannot read {self._path}: {error.strerror}.") from error
        if size < samples.nbytes:
            raise SourceError(f"{self._path} was truncated while it was being played.")
        self._check(samples)
        self._position += samples.size
        if self._oscillator.frequency:
            samples = self._oscillator.process(samples)
        return Block(samples, continues)

    def _check(self, samples: Samples) -> None:
        values = samples.view("<f4")
        if values.min() > -_LARGEST_VALUE and values.max() < _LARGEST_VALUE:  # False for NaN.
            return
        index = int(np.argmin(np.abs(values) < _LARGEST_VALUE))
        value = "NaN" if np.isnan(values[index]) else f"{values[index]:g}"
        raise SourceError(
            f"Sample {self._position + index // 2} of {self._path} is {value}, which is no signal "
            "level. The file is damaged, or is not cf32 (little-endian float32 I and Q)."
        )

    def close(self) -> None:
        self._file.close()
