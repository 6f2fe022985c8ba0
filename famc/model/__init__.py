"""What is studied, as frozen dataclasses in SI units: the channel, receivers, drifts, waveforms and the link."""
