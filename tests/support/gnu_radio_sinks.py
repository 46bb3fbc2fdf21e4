"""Run by the system's Python: a ramp through a ZeroMQ sink for each PORT,KIND,TAGS,KEY."""

import sys

import pmt
from gnuradio import blocks, gr, zeromq

COUNT = 30_011
VALUES = [
    *(pmt.PMT_T, pmt.PMT_NIL, pmt.intern("word"), pmt.from_long(7), pmt.from_long(1 << 40)),
    *(
        pmt.from_uint64(3),
        pmt.from_double(0.5),
        pmt.from_complex(1j),
        pmt.make_vector(2, pmt.PMT_F),
    ),
    pmt.make_tuple(pmt.from_uint64(1), pmt.from_double(0.25)),
    pmt.to_pmt({"rate": 1000.0, "nested": {"list": [1, "two"]}}),
    *(pmt.init_u8vector(3, [1, 2, 3]), pmt.init_s16vector(1, [1]), pmt.init_c64vector(2, [1, 1j])),
]

tags = [
    gr.tag_utils.python_to_tag((997 * place, pmt.intern("key"), value, pmt.intern("source")))
    for place, value in enumerate(VALUES)
]
flowgraph = gr.top_block()
sinks = []
for port, kind, has_tags, key in (argument.split(",") for argument in sys.argv[1:]):
    options = (4, 1, f"tcp://127.0.0.1:{port}", 100, has_tags == "True", -1)
    sinks.append(zeromq.pub_sink(*options, key) if kind == "pub" else zeromq.push_sink(*options))
    source = blocks.vector_source_f(range(COUNT), True, 1, tags)
    flowgraph.connect(source, blocks.throttle(4, 100_000), sinks[-1])
flowgraph.start()
sys.stdin.read()
flowgraph.stop()
