"""The experiments that a study can name. A new one is registered here."""

from app.experiments import phase_noise, pulses, synchronisation
from app.experiments.base import Experiment

_FREQUENCY = "Frequency (symbol rates)"
EXPERIMENTS = {
    "impulse-response": Experiment(
        pulses.impulse_response, {"amplitude": "After both filters"}, "Time (symbols)"
    ),
    "frequency-response": Experiment(
        pulses.frequency_response, {"gain_db": "One filter's power gain (dB)"}, _FREQUENCY
    ),
    "spectrum": Experiment(pulses.spectrum, {"level_db": "Density (dB)"}, _FREQUENCY),
    "uncorrected": Experiment(synchronisation.uncorrected, {"ber": "BER"}, logarithmic=True),
    "cfo-damage": Experiment(synchronisation.cfo_damage, {"ber": "BER"}, logarithmic=True),
    "gardner": Experiment(
        synchronisation.gardner,
        {"mean": "Mean timing error (symbols)", "deviation": "Its deviation (symbols)"},
        "Symbols",
    ),
    "acquisition": Experiment(
        synchronisation.acquisition,
        {"cfo": "CFO error (ppm rms)", "arrival": "Arrival error (symbols rms)"},
    ),
    "packet-errors": Experiment(
        synchronisation.packet_errors, {"ber": "BER"}, "Place in the packet (symbols)", True
    ),
    "phase-distribution": Experiment(
        phase_noise.distribution, {"density": "Probability density"}, "Phase over its deviation"
    ),
    "random-walk": Experiment(
        phase_noise.random_walk, {"deviation": "Step (° rms)"}, "log₁₀ of its length (s)", True
    ),
    "ensemble": Experiment(
        phase_noise.ensemble, {"deviation": "Deviation (°)"}, "Time (ms)", logarithmic=True
    ),
    "phase-spectrum": Experiment(
        phase_noise.spectrum, {"level": "L(f) (dBc/Hz)"}, "log₁₀ of the offset (Hz)"
    ),
    "tracker": Experiment(
        phase_noise.tracker,
        {"residual": "Residual (° rms)", "slips": "Slips a symbol"},
        logarithmic=True,
    ),
}
