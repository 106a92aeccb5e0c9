"""Runs blocks in flowgraphs."""

import threading
import time
from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import blocks, gr
from gnuradio import sparselms as sparse

from signals import is_complex


def make(algorithm, structure, dtype, *arguments, **settings):
    return getattr(sparse, f"{algorithm}_{structure}_{'cc' if is_complex(dtype) else 'ff'}")(
        *arguments, **settings
    )


def tag(offset, key, value=True):
    value = value if isinstance(value, pmt.pmt_base) else pmt.to_pmt(value)
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_NIL))


def source(samples, tags=(), repeat=False):
    kind = blocks.vector_source_c if np.iscomplexobj(samples) else blocks.vector_source_f
    return kind(np.asarray(samples).tolist(), repeat, 1, list(tags))


def finish(graph, stop=False):
    """Waits for the flowgraph, and fails if it hangs."""
    waiter = threading.Thread(
        target=lambda: (graph.stop() if stop else None, graph.wait()), daemon=True
    )
    waiter.start()
    waiter.join(120)
    assert not waiter.is_alive(), "the flowgraph hangs"


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.002)


def run(block, *inputs, tags=None, outputs=2, chunk=None):
    """Returns the outputs, and the tags on the first."""
    graph, sinks = gr.top_block(), []
    for port, samples in enumerate(inputs):
        graph.connect(source(samples, tags[port] if tags else ()), (block, port))
    for port in range(outputs):
        length = block.output_signature().sizeof_stream_item(port) // (
            8 if np.iscomplexobj(inputs[0]) else 4
        )
        sinks.append(
            (blocks.vector_sink_c if np.iscomplexobj(inputs[0]) else blocks.vector_sink_f)(length)
        )
        graph.connect((block, port), sinks[-1])
    if chunk:
        block.set_max_noutput_items(chunk)
    graph.start()
    finish(graph)
    data = [
        np.array(sink.data(), "complex64" if np.iscomplexobj(inputs[0]) else "float32")
        for sink in sinks
    ]
    return SimpleNamespace(out=data, tags=[(t.offset, str(t.key)) for t in sinks[0].tags()])


class Live:
    """Feeds a block for as long as the ``with`` lasts, and keeps its messages."""

    def __init__(self, block, *inputs, ports=("taps", "status")):
        self.block, self.graph = block, gr.top_block()
        for port, samples in enumerate(inputs):
            self.graph.connect(source(samples, repeat=True), (block, port))
        self.graph.connect(block, blocks.null_sink(block.output_signature().sizeof_stream_item(0)))
        self.stores = {port: blocks.message_debug() for port in ports}
        for port, store in self.stores.items():
            self.graph.msg_connect(block, port, store, "store")

    def __enter__(self):
        self.graph.start()
        return self

    def __exit__(self, *_):
        finish(self.graph, stop=True)

    def post(self, command):
        message = command if isinstance(command, pmt.pmt_base) else pmt.to_pmt(command)
        self.block.to_basic_block()._post(pmt.intern("command"), message)

    def advance(self, samples):
        goal = self.block.status()["sample"] + samples
        until(lambda: self.block.status()["sample"] >= goal)

    def messages(self, port, count):
        until(lambda: self.stores[port].num_messages() >= count)
        return [pmt.to_python(self.stores[port].get_message(i)) for i in range(count)]
