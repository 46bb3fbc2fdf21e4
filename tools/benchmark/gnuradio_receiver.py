"""The peer: one bare quadrature receiver from GNU Radio's stock blocks, with no analysis.

Run it with the Python that GNU Radio was installed for: `python3 gnuradio_receiver.py WAV...`
"""

import sys

from gnuradio import blocks, gr
from gnuradio import filter as filters

CARRIER_HZ, WORKING_RATE_HZ = 50, 500


def receive(path: str) -> None:
    """Down to the working rate, mixed to 0 Hz at half of that, then a threshold on its size."""
    recording = blocks.wavfile_source(path, False)
    rate_hz = recording.sample_rate()
    anti_alias = filters.firdes.low_pass(1, rate_hz, 200, 240)
    channel = filters.firdes.low_pass(2, WORKING_RATE_HZ, 12, 20)
    chain = (
        recording,
        filters.fir_filter_fff(rate_hz // WORKING_RATE_HZ, anti_alias),
        filters.freq_xlating_fir_filter_fcf(2, channel, CARRIER_HZ, WORKING_RATE_HZ),
        blocks.complex_to_mag(),
        blocks.threshold_ff(0.004, 0.006),
        blocks.null_sink(gr.sizeof_float),
    )
    flowgraph = gr.top_block()
    flowgraph.connect(*chain)
    flowgraph.run()


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        receive(argument)
