"""Four lanes against eight. LLVM splits vectors that are too wide, so both run on any processor."""

import json
import os
import platform
import subprocess
import sys

import numpy as np
import pytest

from fjtui.engine.simulation.compiled import lanes
from fjtui.engine.simulation.recursions.streams import Streams
from tests.engine.simulation.test_recorded import traced
from tests.models import scenario_of

on_x86 = pytest.mark.skipif(
    platform.machine() not in ("x86_64", "AMD64"), reason="LLVM compiles only for its own family"
)


def delays(monkeypatch, model, count, wide):
    monkeypatch.setattr(lanes, "has_wide_vectors", lambda: wide)
    streams = Streams(model, np.random.SeedSequence(1), 30, count)
    streams.program().run(5)
    assert streams.block.waiting.max() > 0
    return streams.block.sojourn.tobytes() + streams.block.waiting.tobytes()


# Between them, these run every kernel that has lanes.
@pytest.mark.parametrize(
    "arguments",
    [
        "forkjoin --k 3 --tasks 8 --l 5 --lam 0.3",
        "sq-forkjoin --k 7 --tasks 11 --l 9 --overhead 0.1 --lam 0.5",
        "multistage --k 2 --h 3 --stage splitmerge --tasks 5 --lam 0.25",
        "fanout --k 6 --replicas 2 --threads 2 --lam 3",
    ],
)
@pytest.mark.parametrize("count", [8, 12, 24])
def test_eight_lanes_give_the_same_bits_as_four(monkeypatch, arguments, count):
    model = scenario_of(arguments).build().model
    assert delays(monkeypatch, model, count, True) == delays(monkeypatch, model, count, False)


def test_the_padding_of_uneven_jobs_changes_no_bit(monkeypatch):
    model = traced("sq-forkjoin", "uneven")
    assert delays(monkeypatch, model, 16, True) == delays(monkeypatch, model, 16, False)


def test_eight_lanes_serve_only_whole_vectors(monkeypatch):
    monkeypatch.setattr(lanes, "has_wide_vectors", lambda: True)
    assert [len(lanes.lanes_for(streams)) for streams in (4, 8, 12, 64)] == [4, 8, 4, 8]


def on_processor(script, name, features, folder):
    env = {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features, "NUMBA_CACHE_DIR": str(folder)}
    return json.loads(subprocess.check_output([sys.executable, "-c", script], env=os.environ | env))


@on_x86
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "features", "expected"),
    [  # The makers list AVX-512 for Skylake's servers and Zen 4, and not for Zen 3.
        ("znver3", "", 4),
        ("znver4", "", 8),
        ("skylake-avx512", "-avx512f", 4),
        ("generic", "+avx512f", 8),
    ],
)
def test_lanes_follow_the_processor_that_numba_compiles_for(tmp_path, name, features, expected):
    script = f"from {lanes.__name__} import lanes_for; print(len(lanes_for(64)))"
    assert on_processor(script, name, features, tmp_path) == expected


ARITHMETIC = r"""
import json, re
import numpy as np
from fjtui.engine.scenario import Scenario
from fjtui.engine.simulation.compiled import layout, program
from fjtui.engine.simulation.recursions.streams import Streams

found = {}
for name in ("forkjoin", "sq-forkjoin"):
    model = Scenario.parse(name, {"k": 8, "lam": 0.5}, None).build().model
    streams = Streams(model, np.random.SeedSequence(1), 8, 64)
    for step, tier in streams.program()._steps:
        arguments = step.packed_arguments(layout.pack(streams.block), tier)
        text = program._compiled(step.kernel, arguments.value_type)._library.get_asm_str()
        found[step.kernel.__name__] = re.findall(r"v(?:div|max|cvt\w+2)[sp]d\s.*%(.mm)\d+\n", text)
print(json.dumps(found))
"""


@on_x86
@pytest.mark.slow
def test_hot_loops_use_the_wide_registers_although_intel_prefers_narrow_ones(tmp_path):
    registers = on_processor(ARITHMETIC, "icelake-server", "", tmp_path)  # The code is never run.
    assert len(registers) == 4
    for kernel, used in registers.items():
        assert "zmm" in used, kernel
        assert "ymm" not in used, kernel
