"""Writes a GRC block for each algorithm in each structure.

The files are JSON, which is YAML too and needs no library.
"""

import json
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sparselms._filters import catalog
from sparselms._filters.catalog import Parameter

Block = dict[str, Any]

IMPORTS = "from gnuradio import sparselms"
SHOWN = {
    "step",
    "mu",
    "rho",
    "eps",
    "p",
    "beta",
    "alpha",
    "support",
    "sps",
    "feedback_taps",
    "forgetting",
    "realtime",
}
TABS = {
    "Taps": "basis taps frozen interval state_file",
    "Training": "training pilots training_tag training_offset length_tag after_training tracking "
    "reset_on_training",
    "Radio": "delay delay_search track_dc track_carrier track_clock order image phase_bandwidth "
    "realtime sample_rate burst_tag burst_length preamble max_doppler",
}
LABELS = {
    "sps": "Samples per Symbol",
    "track_dc": "Track DC",
    "realtime": "Real Time",
    "taps": "Initial Taps",
    "interval": "Message Interval",
}
USES = {
    "estimator": "Identifies the channel from x (what was sent) to d (what was received). y is its "
    "estimate of d, and e = d - y is what is left after cancelling.",
    "equalizer": "Undoes a channel. Output k estimates symbol k - decision_delay. Give it training "
    "symbols, and a tag name if they come in bursts. With Track Clock it replaces Symbol Sync, "
    "and it needs no Costas Loop. With a Length Tag it takes packets, and output k is symbol k.",
    "updater": (
        "An Adaptive Algorithm Object for the stock Linear Equalizer and Decision Feedback "
        "Equalizer."
    ),
}
MESSAGES = (
    "command takes a dict of settings. The taps and status message ports feed a QT GUI Channel "
    "View. Connect the stream outputs from the top down."
)


def field(p: Parameter, complex_only: bool) -> Block:
    symbol = p.name in ("mu", "delta", "rho", "eps", "p", "beta", "alpha")
    entry = {
        "id": p.name,
        "label": p.name if symbol else LABELS.get(p.name, p.name.replace("_", " ").title()),
        "dtype": "raw",
        "default": repr(p.default),
    }
    if p.kind == "flag":
        entry |= {"dtype": "bool"}
    elif p.kind in ("integer", "real") and p.default is not None:
        entry |= {"dtype": "int" if p.kind == "integer" else "real"}
    elif p.kind in ("choice", "text"):
        entry |= {
            "dtype": "file_save" if p.name == "state_file" else "string",
            "default": p.default,
        }
    hide = "none" if p.name in SHOWN else "part"
    block: Block = entry | {
        "hide": f"${{ '{hide}' if type == 'complex' else 'all' }}" if complex_only else hide
    }
    if p.choices:
        block |= {
            "options": [repr(c) if p.kind == "basis" else c for c in p.choices],
            "option_labels": list(p.choices),
        }
    return block | {"category": next((t for t in TABS if p.name in TABS[t].split()), "General")}


def all_taps(rows: dict[str, Parameter], with_feedback: bool = True) -> str:
    """An expression of the block's fields."""
    if "order" in rows:
        return "num_taps * inputs * ((order + 1) // 2 + (image and type == 'complex'))"
    return "num_taps * inputs * (1 + (image and type == 'complex'))" + (
        " + feedback_taps" if with_feedback else ""
    )


def conditions(rows: dict[str, Parameter], most_taps: int) -> Iterator[str]:
    for name, p in rows.items():
        if p.kind in ("integer", "real"):
            below = "<" if p.open else "<="
            within = f"{p.low:.15g} {below} {name}" + (
                f" {below} {p.high:.15g}" if math.isfinite(p.high) else ""
            )
            yield f"{name} is None or {within}" if p.default is None else within
        elif p.kind == "choice":
            yield f"{name} in {p.choices}"
    if "mu" in rows:
        yield "mu is None or mu < 2 or step == 'fixed'"
    total = all_taps(rows)
    if "order" in rows:
        yield "order % 2 == 1"
    if "realtime" in rows:
        yield "not realtime or sample_rate is not None"
    if "taps" in rows:
        yield f"1 <= {all_taps(rows, False)} <= {most_taps}"
        given = "sum(len(row) if hasattr(row, '__len__') else 1 for row in taps)"
        yield f"taps is None or {given} == {total}"
        if "support" in rows:
            yield f"support is None or max(support, default=0) < {total}"
    if "training" in rows:
        yield "not training_tag or training is not None"
        yield "pilots is None or training is not None"
        yield "sps > 1 or not track_clock"
    if "preamble" in rows:
        yield "preamble is None or len(burst_tag) > 0"


def common(algorithm: str, structure: str, kind: str, folder: str) -> Block:
    rows = catalog.parameters(algorithm, structure)
    most_taps = catalog.TABLE[algorithm].most_taps
    live = [f"try_set('{name}', ${{{name}}})" for name, p in rows.items() if p.live]
    notes = [
        USES[structure],
        catalog.describe(algorithm, structure, True),
        "None lets the filter choose.",
    ]
    return {
        "file_format": 1,
        "id": "sparselms_" + kind,
        "category": f"[Sparse LMS]/{folder}".rstrip("/"),
        "asserts": [f"${{ {condition} }}" for condition in conditions(rows, most_taps)],
        "templates": {"imports": IMPORTS, "callbacks": live},
        "documentation": "\n\n".join(notes if structure == "updater" else [*notes, MESSAGES]),
    }


def filter_block(algorithm: str, structure: str) -> Block:
    rows, real = (catalog.parameters(algorithm, structure, kind) for kind in (True, False))
    # GRC sorts its tree by name, so "Auto" comes before every folder.
    folder, title = (
        ("", "Auto") if algorithm == "auto" else (f"Other {structure.title()}s", algorithm)
    )
    block = common(algorithm, structure, f"{algorithm}_{structure}", folder)
    make = [f"sparselms.{algorithm}_{structure}_${{type.suffix}}(", "    ${num_taps},"]
    for name in rows:
        line = f"    {name}=${{{name}}},"
        make += [line] if name in real else ["% if type == 'complex':", line, "% endif"]
    block["templates"]["make"] = "\n".join([*make, ")"])

    estimator = structure == "estimator"
    length = f"${{ {all_taps(rows)} }}"
    stream = {"domain": "stream", "dtype": "${ type }"}
    message = {"domain": "message", "optional": True}
    return block | {
        "label": f"{title} {structure.title()}",
        "flags": ["python"],
        "parameters": [
            {
                "id": "type",
                "label": "Type",
                "dtype": "enum",
                "options": ["complex", "float"],
                "option_labels": ["Complex", "Float"],
                "option_attributes": {"suffix": ["cc", "ff"]},
                "hide": "part",
            },
            {
                "id": "num_taps",
                "label": "Taps" if estimator else "Forward Taps",
                "dtype": "int",
                "default": "64",
            },
            *(field(p, name not in real) for name, p in rows.items()),
            {
                "id": "taps_stream",
                "label": "Show Taps Stream",
                "category": "Taps",
                "dtype": "bool",
                "default": "False",
                "hide": "part",
            },
        ],
        "inputs": [
            stream | {"label": "x" if estimator else "in", "multiplicity": "${ inputs }"},
            *([stream | {"label": "d"}] if estimator else []),
            message | {"id": "command"},
        ],
        "outputs": [
            stream | {"label": "y" if estimator else "out"},
            stream | {"label": "e", "optional": True},
            stream
            | {"label": "w", "optional": True, "vlen": length, "hide": "${ not taps_stream }"},
            message | {"id": "taps"},
            message | {"id": "status"},
        ],
    }


def variable_block(algorithm: str) -> Block:
    rows, name = catalog.parameters(algorithm, "updater"), f"adaptive_algorithm_{algorithm}"
    block = common(algorithm, "updater", name, "Rules for Stock Equalizers")
    keywords = "".join(f", {key}=${{{key}}}" for key in rows)
    block["templates"]["var_make"] = (
        f"self.${{id}} = ${{id}} = sparselms.{name}(${{constellation}}{keywords})"
    )
    return block | {
        "label": f"{algorithm} Adaptive Algorithm",
        "flags": ["show_id", "python"],
        "parameters": [
            {"id": "constellation", "label": "Constellation Object", "dtype": "raw"},
            *(field(p, False) for p in rows.values()),
        ],
        "value": "${ constellation }",  # any will do, and this needs no import
    }


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir(parents=True, exist_ok=True)
    for each, entry in catalog.TABLE.items():
        for kind in entry.structures:
            made = variable_block(each) if kind == "updater" else filter_block(each, kind)
            (target / f"{made['id']}.block.yml").write_text(json.dumps(made, indent=2) + "\n")
