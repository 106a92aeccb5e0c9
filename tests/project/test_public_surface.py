"""The public names are those in public_surface.txt: none goes, and none comes by accident."""

import contextlib
import inspect
import io
import re
import string
from pathlib import Path

import numpy as np
import yaml
from gnuradio import digital
from gnuradio import sparselms as sparse

import sparselms
from companion import ENVIRONMENT
from signals import field_pair
from sparselms.cli import main


def expand(name):
    if not (group := re.search(r"\{([^{}]*)\}", name)):
        return [name]
    return [n for word in group[1].split(",") for n in expand(name.replace(group[0], word, 1))]


def signature(function):
    """Names in order, with = where there is a default."""
    whole = inspect.signature(function)
    bare = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else 0)
        for p in whole.parameters.values()
        if p.name != "self"
    ]
    return str(inspect.Signature(bare)).replace("=0", "=").replace(" ", "")


def members(owner, names):
    for name in (name for name in names if name[0] != "_" or name == "__version__"):
        member = getattr(owner, name)
        called = callable(member) and member is not sparselms.FilterWarning
        yield name + (signature(member) if called else "")


def block(name):
    """Methods, settings, status keys and message ports."""
    first = digital.constellation_qpsk() if name.startswith("adaptive") else 8
    made = getattr(sparse, name)(first, **({"active": 1} if "sparse" in name else {}))
    own = [c for c in type(made).__mro__ if c.__module__.startswith(sparse.__name__)]
    yield signature(type(made))
    yield from members(made, {n for c in own for n in vars(c)})
    for method in ("settings", "status"):
        yield from (f"{method}.{key}" for key in getattr(made, method, dict)())
    for side in ("in", "out") if hasattr(made, "message_ports_in") else ():
        ports = re.findall(r"\w+", str(getattr(made, f"message_ports_{side}")()))
        yield from (f"{side}.{port}" for port in ports if port != "system")


def usage(*words):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([*words, "--help"])
    return text.getvalue()


def surface():
    for module in (sparselms, sparselms.channels, sparselms.montecarlo, sparselms.theory):
        yield module.__name__, members(module, module.__all__)
    f = sparselms.Filter("auto", 8, track_dc=True, track_carrier=True, track_clock=True)
    yield "Filter", [*members(f, dir(f)), *(f"status.{key}" for key in f.status)]
    q = sparselms.Equalizer("auto", 8, sps=2, track_clock=True, track_dc=True)
    yield "Equalizer", [*members(q, dir(q)), *(f"status.{key}" for key in q.status)]
    yield "estimate()", sparselms.estimate(*field_pair(4000, np.complex64)[:2])
    yield from ((name, block(name)) for name in sparse.__all__)
    for path in Path(ENVIRONMENT["GRC_BLOCKS_PATH"]).glob("*.yml"):
        grc = yaml.safe_load(path.read_text())
        for p in grc["parameters"]:
            yield grc["id"], [p["id"], *(f"{p['id']}={o}" for o in p.get("options", ()))]
        for side in ("inputs", "outputs"):
            ports = [p.get("id", p.get("label", "")).replace(" ", "_") for p in grc.get(side, ())]
            yield grc["id"], [f"{side}({','.join(ports)})"] if ports else []
    for command in re.findall(r"^    (\w+)", usage(), re.MULTILINE):
        flags = re.findall(r"(?<=[\[ ])--[\w-]+", usage(command).split("\n\n")[0])
        yield f"sparselms-{command}", flags


def test_the_public_surface_is_the_pinned_one():
    pinned, text = set(), Path(__file__).with_name("public_surface.txt").read_text()
    text = string.Template(text).substitute(dict(re.findall(r"^(\w+)=(.*)", text, re.MULTILINE)))
    for owners, items in re.findall(r"^([^#\s]+) (.*)", text, re.MULTILINE):
        pinned |= {(owner, item) for owner in expand(owners) for item in items.split()}
    present = {(owner, item) for owner, items in surface() for item in items}
    assert not sorted(pinned - present), "these were released, and must keep working"
    assert not sorted(present - pinned), "these are new: pin them, or make them private"
