"""From a link and a waveform to the share of each release in each reading, with its tail and error."""
