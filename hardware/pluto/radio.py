"""One connection to a Pluto. Every call into pyadi-iio, private ones included, is here."""

import errno
from typing import Any

import numpy as np

from dsp.arrays import Samples
from hardware.pluto import library
from hardware.pluto.plan import Plan
from hardware.source import SourceError

ADC_FULL_SCALE = 2048
_TIMEOUT_MS = 2000
_LEAST_TX_GAIN_DB = -89.75
_REFERENCE_HZ = 40e6
_STATUS_REGISTER, _OVERFLOW = 0x80000088, 4
STREAM_KERNEL_BUFFERS, _DEFAULT_KERNEL_BUFFERS = 8, 4
#: What a radio answers, as against a connection that has failed.
_REFUSALS = (errno.EINVAL, errno.ERANGE, errno.ENOENT, errno.ENOSYS, errno.EACCES)
Range = tuple[float, float]


class Radio:
    """Use it from one thread. After any OSError, close it and open another.

    That is because a reply that comes after its timeout is taken for the next one's, and every
    reading from then on is wrong without a sign.
    """

    def __init__(self, uri: str, own_reference: str | None = None) -> None:
        """`own_reference` is that of an earlier connection, which may have left it changed."""
        iio, adi = library.load()
        # pyadi-iio would hide the cause of a failure to connect.
        context = iio.Context(uri)
        context.set_timeout(_TIMEOUT_MS)
        names = ("ad9361-phy", "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc")
        if missing := [name for name in names if context.find_device(name) is None]:
            raise OSError(errno.ENODEV, f"it answers, but is no Pluto: it has no {missing[0]}")
        self._sdr = adi.Pluto(context)
        self._rate: int | None = None
        self.own_reference = own_reference
        self._sending: tuple[str, int] | None = None
        self.watches_overflow = True
        self.limits: dict[str, Range] = {}

    def close(self) -> None:
        """Buffers that outlive their context crash the process."""
        self._sdr.rx_destroy_buffer()
        self._sdr.tx_destroy_buffer()
        self._sdr.close()

    def _attributes(self, channel: str, output: bool) -> dict[str, Any]:
        return self._sdr._ctrl.find_channel(channel, output).attrs

    def _range(self, channel: str, output: bool, name: str) -> Range | None:
        """The device reports a range as "[least step most]". Not every firmware has each."""
        attribute = self._attributes(channel, output).get(f"{name}_available")
        words = attribute.value.strip("[] \n").split() if attribute else []
        return (float(words[0]), float(words[2])) if len(words) == 3 else None

    def _set(self, key: str, value: float, limits: Range | None, *properties: str) -> None:
        """Write pyadi-iio properties, and turn a value that the radio refuses into a message."""
        if limits:
            self.limits[key] = limits
            if not limits[0] <= value <= limits[1]:
                raise SourceError(
                    f"{key} = {value:.10g} is outside this Pluto's range, "
                    f"{limits[0]:.10g} to {limits[1]:.10g}."
                )
        try:
            for name in properties:
                assert hasattr(type(self._sdr), name)  # A misspelt one would be taken silently.
                setattr(self._sdr, name, value)
        except OSError as error:
            if error.errno not in _REFUSALS:
                raise
            raise SourceError(f"The Pluto refuses {key} = {value:.10g}. Try another.") from None

    def check_free(self) -> None:
        """Raises EBUSY if another program has a buffer open, before that is disturbed."""
        for device in (self._sdr._rxadc, self._sdr._txdac):
            try:
                device.set_kernel_buffers_count(_DEFAULT_KERNEL_BUFFERS)
            except OSError as error:
                if error.errno not in _REFUSALS:
                    raise

    def forget(self) -> None:
        """Make the next `apply` write everything again."""
        self._rate = self._sending = None

    def silence(self) -> None:
        """Leave nothing on the air. Without its buffer the DAC goes back to the DDS tones."""
        sdr = self._sdr
        sdr.tx_hardwaregain_chan0 = _LEAST_TX_GAIN_DB
        self._attributes("altvoltage1", True)["powerdown"].value = "1"
        for channel in sdr._txdac.channels:
            if channel.id.startswith("altvoltage") and "scale" in channel.attrs:
                channel.attrs["scale"].value = "0"
        sdr.tx_destroy_buffer()
        sdr.loopback = 0
        self._sending = None

    def apply(self, plan: Plan) -> None:
        """Write every setting: the radio keeps whatever the last program left."""
        sdr = self._sdr
        sdr.rx_destroy_buffer()  # What it holds was taken with the old settings.
        if not plan.output or self._sending != (plan.output, plan.carrier_hz):
            self.silence()
        self.set_reference(plan.reference_ppm)
        if self._rate != plan.sample_rate:
            # Its reported floor is that of the FIR that is loaded now, which this replaces.
            self._set("pluto.sample_rate", plan.sample_rate, None, "sample_rate")
            self._rate = plan.sample_rate
        self._tune(plan)
        if plan.capture:
            self._prepare_to_receive(plan)
        if plan.output:
            self._send(plan)

    def set_reference(self, ppm: float | None) -> None:
        """None puts the radio's own calibration back."""
        attribute = self._sdr._ctrl.attrs.get("xo_correction")
        if ppm is None:
            if attribute and self.own_reference:
                attribute.value, self.own_reference = self.own_reference, None
            return
        if attribute is None:
            raise SourceError("This Pluto has no reference correction. Unset pluto.reference_ppm.")
        self.own_reference = self.own_reference or attribute.value
        try:
            attribute.value = str(round(_REFERENCE_HZ * (1 + ppm * 1e-6)))
        except OSError as error:
            if error.errno not in _REFUSALS:
                raise
            raise SourceError(f"The Pluto refuses pluto.reference_ppm = {ppm:g}.") from None

    def _tune(self, plan: Plan) -> None:
        sides = [("rx", "altvoltage0", False)] if plan.capture else []
        sides += [("tx", "altvoltage1", True)] if plan.output else []
        for side, oscillator, output in sides:
            carriers = self._range(oscillator, True, "frequency")
            self._set("waveform.carrier_hz", plan.carrier_hz, carriers, f"{side}_lo")
            widths = self._range("voltage0", output, "rf_bandwidth")
            self._set("pluto.bandwidth_hz", plan.bandwidth_hz, widths, f"{side}_rf_bandwidth")

    def _prepare_to_receive(self, plan: Plan) -> None:
        sdr = self._sdr
        if powerdown := self._attributes("altvoltage0", True).get("powerdown"):
            powerdown.value = "0"
        # A gain is dropped unless the mode is manual, and a retuning may have replaced it.
        sdr.gain_control_mode_chan0 = "manual" if plan.gain_mode == "auto" else plan.gain_mode
        self.limits["pluto.rx_gain_db"] = self._range("voltage0", False, "hardwaregain") or (0, 62)
        if plan.gain_mode == "manual":
            self.set_rx_gain(plan.rx_gain_db)
        if tracking := self._attributes("voltage0", False).get("quadrature_tracking_en"):
            # With both LOs equal, the chip takes a real-valued signal for its own imbalance.
            tracking.value = "0" if plan.output and _is_real_valued(plan.waveform) else "1"
        sdr.rx_buffer_size = plan.buffer_samples
        sdr._rxadc.set_kernel_buffers_count(
            1 if plan.capture == "bursts" else STREAM_KERNEL_BUFFERS
        )

    def set_rx_gain(self, gain_db: float) -> None:
        self._sdr.rx_destroy_buffer()
        key = "pluto.rx_gain_db"
        self._set(key, float(round(gain_db)), self.limits[key], "rx_hardwaregain_chan0")

    def _send(self, plan: Plan) -> None:
        sdr = self._sdr
        assert plan.output
        if self._sending is None:
            sdr.loopback = int(plan.output == "chip")  # Never 2, which retransmits what it hears.
            sdr.tx_cyclic_buffer = True
            sdr.tx(plan.waveform)
            if plan.output == "rf":
                self._attributes("altvoltage1", True)["powerdown"].value = "0"
            self._sending = (plan.output, plan.carrier_hz)
        if plan.output == "rf":  # Last, so that nothing but the waveform is ever at this level.
            gains = self._range("voltage0", True, "hardwaregain")
            gain_db = round(4 * plan.tx_gain_db) / 4
            self._set("pluto.tx_gain_db", gain_db, gains, "tx_hardwaregain_chan0")

    def read_back(self, plan: Plan) -> dict[str, float]:
        """The settings as the radio has them, by their keys."""
        sdr, side = self._sdr, "rx" if plan.capture else "tx"
        values = {
            "waveform.carrier_hz": getattr(sdr, f"{side}_lo"),
            "pluto.sample_rate": sdr.sample_rate,
            "pluto.bandwidth_hz": getattr(sdr, f"{side}_rf_bandwidth"),
        }
        if plan.capture:
            values["pluto.rx_gain_db"] = sdr.rx_hardwaregain_chan0
        if plan.output:
            values["pluto.tx_gain_db"] = sdr.tx_hardwaregain_chan0
        if plan.capture and (reference := sdr._ctrl.attrs.get("xo_correction")):
            values["pluto.reference_ppm"] = (float(reference.value) / _REFERENCE_HZ - 1) * 1e6
        return {key: float(value) for key, value in values.items()}

    @property
    def receiving(self) -> bool:
        return self._sdr._rxbuf is not None

    def start_receiving(self) -> None:
        """Open a buffer, and clear the overflow that having none open has raised."""
        self._sdr._rx_init_channels()
        self.overflowed()

    def receive(self) -> Samples:
        """The next buffer, with full scale at 1. It may be short, with no error."""
        return (self._sdr.rx() / ADC_FULL_SCALE).astype(np.complex64)

    def stop_receiving(self) -> None:
        self._sdr.rx_destroy_buffer()

    def overflowed(self) -> bool:
        """Whether samples were dropped since the last call. Nothing else tells of it."""
        if not self.watches_overflow:
            return False
        device = self._sdr._rxadc
        try:
            dropped = bool(device.reg_read(_STATUS_REGISTER) & _OVERFLOW)
        except OSError as error:
            if error.errno not in _REFUSALS:
                raise
            self.watches_overflow = dropped = False
        if dropped:
            device.reg_write(_STATUS_REGISTER, _OVERFLOW)
        return dropped


def _is_real_valued(waveform: Samples | None) -> bool:
    assert waveform is not None
    head = waveform[: 1 << 16].astype(np.complex128)
    return bool(abs(np.mean(head**2)) > 0.5 * np.mean(np.abs(head) ** 2))
