"""Every GRC block, in every type, compiles with grcc and runs. The view does in the examples."""

import json

import pytest
import yaml

from companion import grcc, python
from marks import EQUALIZING, STEPPED, TABLE
from sparselms._base import installation


class Graph(dict):
    def __init__(self):
        options = {"id": "made", "generate_options": "no_gui", "run_options": "run"}
        super().__init__(
            options={"parameters": options, "states": {}},
            blocks=[],
            connections=[],
            metadata={"file_format": 1},
        )
        self.add("samp_rate", "variable", value=8e6)

    def add(self, name, kind, *sources, **parameters):
        text = {key: str(value) for key, value in parameters.items()}
        self["blocks"].append(
            {"name": name, "id": kind, "parameters": text, "states": {"state": "enabled"}}
        )
        self["connections"] += [
            [source, "0", name, str(port)] for port, source in enumerate(sources)
        ]
        return name

    def end(self, name, kind):
        self.add(f"{name}_sink", "blocks_null_sink", name, type=kind)


def test_every_block_compiles_runs_and_obeys_its_callbacks(tmp_path):
    graph = Graph()
    (tmp_path / "it's $x.csv").write_text("1\n0.5\n")
    graph.add("mu", "variable", value=0.25)  # GRC renames words that match a variable
    graph.add("frozen", "variable", value=False)
    graph.add("snr_db", "variable", value=30)
    graph.add("points", "variable_constellation", type="qpsk")
    for kind in ("complex", "float"):
        x = graph.add(
            f"x_{kind}",
            "blocks_vector_source_x",
            type=kind,
            vector="[(-1) ** (k * k * k // 97) for k in range(4000)]",
            repeat=False,
        )
        for how in ("random", "profile", "paths", "taps", "file"):
            graph.end(
                graph.add(
                    f"{how}_{kind}",
                    "sparselms_sparse_channel",
                    x,
                    type=kind,
                    source=how,
                    snr_db="snr_db",
                    taps_file=tmp_path / "it's $x.csv",
                ),
                kind,
            )
        for algorithm in TABLE:
            own = {"type": kind, "num_taps": 8, "frozen": "frozen", "taps_stream": True} | (
                {"mu": "mu"} if algorithm in STEPPED else {}
            )
            graph.end(
                graph.add(
                    f"{algorithm}_estimator_{kind}",
                    f"sparselms_{algorithm}_estimator",
                    x,
                    f"taps_{kind}",
                    **own,
                ),
                kind,
            )
            if algorithm not in EQUALIZING:
                continue
            graph.end(
                graph.add(
                    f"{algorithm}_equalizer_{kind}",
                    f"sparselms_{algorithm}_equalizer",
                    f"taps_{kind}",
                    decision_delay=1,
                    **own,
                ),
                kind,
            )
        graph.add(f"meter_{kind}", "sparselms_misalignment", type=kind, num_taps=8)
        graph["connections"] += [
            [f"taps_{kind}", "taps", f"meter_{kind}", "truth"],
            [f"lms_estimator_{kind}", "taps", f"meter_{kind}", "taps"],
        ]
    for algorithm in EQUALIZING:
        graph.add(
            f"{algorithm}_rule",
            f"sparselms_adaptive_algorithm_{algorithm}",
            constellation="points",
            mu="mu",
        )
        graph.end(
            graph.add(
                f"{algorithm}_stock",
                "digital_linear_equalizer",
                "taps_complex",
                num_taps=8,
                sps=1,
                alg=f"{algorithm}_rule",
            ),
            "complex",
        )
    shipped = {file.name.removesuffix(".block.yml") for file in installation.grc_folder().iterdir()}
    assert shipped - {block["id"] for block in graph["blocks"]} == {"sparselms_channel_view"}

    done = grcc(graph, tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    code = """
import json, made
top = made.made()
top.run()
top.set_mu(0.125), top.set_mu(-1), top.set_frozen(True), top.set_snr_db(10)
filters = {name: block for name, block in vars(top).items() if hasattr(block, 'status')}
results = {name: [b.status(), b.settings().get('mu', 0.125)] for name, b in filters.items()}
print(json.dumps([top.rl1_rule.mu(), results]))
"""
    rule_mu, results = json.loads(python(code, tmp_path).splitlines()[-1])
    assert len(results) == 2 * (len(TABLE) + len(EQUALIZING)) and rule_mu == 0.125
    for name, (status, mu) in results.items():
        assert (status["sample"], status["frozen"], mu) == (4000, True, 0.125), name
        assert status["cancellation_db"] > (20 if "estimator" in name else 1), name


@pytest.mark.parametrize("parameters", [{"mu": 2}, {"p": 1}, {"taps": "[1]"}], ids=str)
def test_asserts_stop_a_bad_design(tmp_path, parameters):
    graph = Graph()
    x = graph.add("x", "blocks_null_source", type="complex")
    graph.end(graph.add("estimator", "sparselms_lp_estimator", x, x, **parameters), "complex")
    done = grcc(graph, tmp_path)
    assert done.returncode != 0 and "Assertion" in done.stdout + done.stderr


def test_the_ports_follow_the_inputs_and_the_terms(tmp_path):
    graph = Graph()
    a, b = (
        graph.add(
            name,
            "blocks_vector_source_x",
            vector=f"[1j ** (k ** 3 // {prime}) for k in range(4000)]",
            repeat=False,
        )
        for name, prime in (("a", 97), ("b", 89))
    )
    own = {"num_taps": 2, "inputs": 2, "taps_stream": True}
    graph.end(
        graph.add(
            "estimator", "sparselms_auto_estimator", a, b, b, image=True, taps="[[0, 0]] * 4", **own
        ),
        "complex",
    )
    graph.end(
        graph.add("equalizer", "sparselms_auto_equalizer", a, b, feedback_taps=1, **own), "complex"
    )
    for name, length in (("estimator", 8), ("equalizer", 5)):
        for port, vlen in ((1, 1), (2, length)):
            graph["connections"].append(
                [name, str(port), graph.add(f"{name}_{port}", "blocks_null_sink", vlen=vlen), "0"]
            )
    done = grcc(graph, tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    code = "import made; t = made.made(); t.run(); print(abs(t.estimator.taps()).round(2).tolist())"
    assert json.loads(python(code, tmp_path).splitlines()[-1]) == [[0, 0], [0, 0], [1, 0], [0, 0]]


def test_the_auto_blocks_come_first_in_the_tree_and_the_rest_are_in_folders():
    described = [yaml.safe_load(file.read_text()) for file in installation.grc_folder().iterdir()]
    paths = [[*block["category"].split("/")[1:], block["label"]] for block in described]
    for key in (str, lambda path: str(path).lower()):  # as Qt's GRC sorts, and GTK's
        first, second, *rest = sorted(paths, key=key)
        assert [first, second] == [["Auto Equalizer"], ["Auto Estimator"]]
        assert all(len(path) == 2 for path in rest)
