"""What is compiled and when, on any CPU; and that unrolling, loops and checkpoints change no result."""

import numpy as np
import pytest

from benchmarks.declared_models import age_seir, instance, tuberculosis
from epimix.jit import compiler, machine_code
from epimix.model.engine import compiled, emit, runner
from epimix.model.engine.problem import gradient, simulate
from epimix.model.engine.simulator import Simulator


def forget():
    compiled.compiled.cache_clear()
    compiled._library.cache_clear()


@pytest.fixture
def written(monkeypatch):
    """Keep generated code in a cache of this test's own, which is returned."""
    entries = {}
    monkeypatch.setattr(machine_code, "read_entry", entries.get)
    monkeypatch.setattr(machine_code, "write_entry", entries.__setitem__)
    forget()
    yield entries
    forget()


def decay(rate, **names):
    name = names.get("name", "I")
    return {
        "end": 10,
        "axes": {"group": names.get("labels", ["a", "b"])},
        "parameters": {"people": names.get("people", 1000)},
        "compartments": {name: ["group"]},
        "initial": {name: "people"},
        "flows": {"leaving": {"from": name, "rate": rate}},
        "outcomes": {"left": f"final(sum({name}))"},
    }


def left(content):
    return simulate(instance(content)).outcomes["left"]


def test_another_value_compiles_nothing(written):
    left(decay(0.1))
    before = dict(written)
    assert left(decay(0.1, people=500)) == pytest.approx(1000 * np.exp(-1), rel=1e-5)
    assert before
    assert written == before


def test_an_edited_equation_never_runs_the_old_code(written):
    for rate in (0.1, 0.2, 0.1 + 1e-3):
        assert left(decay(rate)) == pytest.approx(2000 * np.exp(-10 * rate), rel=1e-5)
    assert len(written) == 3


def test_damaged_code_is_compiled_again(monkeypatch, tmp_path):
    left(decay(0.1))  # loads the integrator from the usual cache
    monkeypatch.setattr(compiler, "cache_folder", lambda: tmp_path)
    forget()
    expected = left(decay(0.1))
    (entry,) = tmp_path.glob("generated-*")
    sound = entry.read_bytes()
    entry.write_bytes(sound[:-100] + bytes(100 * [0xCC]))
    forget()
    assert left(decay(0.1)) == expected
    assert entry.read_bytes() == sound


def test_no_name_from_the_file_reaches_the_code():
    named = decay(0.1, name="Ülcer", labels=['"} define void @evil() {', "%p0\\"])
    texts = [compiled.compiled(instance(each).system, (), True).forward.text for each in (decay(0.1), named)]
    assert texts[0] == texts[1]


def flat(found):
    return np.concatenate([np.ravel(each) for each in (found.outcomes["J"], *found.parameters.values())])


@pytest.mark.floor
@pytest.mark.parametrize("content", [age_seir(19), tuberculosis()], ids=["age_seir", "tuberculosis"])
def test_loops_give_what_unrolled_code_gives(content, written, monkeypatch):
    unrolled = flat(gradient(instance(content), {"J": 1}))
    count = len(written)
    monkeypatch.setattr(emit, "_UNROLLED", {True: (0, 0), False: (0, 0)})
    forget()
    np.testing.assert_allclose(flat(gradient(instance(content), {"J": 1})), unrolled, rtol=1e-8, atol=1e-8)
    assert len(written) == 2 * count


def test_a_tape_in_blocks_gives_the_gradient_of_a_whole_one(monkeypatch):
    content = tuberculosis()
    content["parameters"]["from_year"] = 1961.3
    content["flows"]["self_cure"]["rate"] = "cure * where(t > from_year, 2, 1)"
    content["transfers"] = {"screening": {"from": "I", "to": "T", "count": "0.1 * I", "every": 7}}
    model, found = instance(content), []
    for size in (runner.TAPE_BYTES, 50_000):
        monkeypatch.setattr(runner, "TAPE_BYTES", size)
        simulator = Simulator(model)
        simulator.use(None)
        simulator.runner.run(np.empty(0), 6, is_taped=True)
        for _ in range(2):  # a pullback can be taken again
            slopes = simulator.pullback(np.ones(1), list(model.parameters))
            found.append(np.concatenate([np.ravel(each) for each in slopes.values()]))
    assert simulator.runner.memory.tape.nbytes < 100_000
    assert slopes["from_year"] != 0
    np.testing.assert_allclose(found[1:], [found[0]] * 3, rtol=1e-10)


def test_the_code_does_not_grow_with_the_axes():
    models = [instance(decay(0.1, labels=list(range(count)))) for count in (10_000, 100_000)]
    lengths = [len(compiled.compiled(model.system, (), True).forward.text) for model in models]
    assert lengths[1] < 1.1 * lengths[0]


def test_it_runs_on_a_cpu_with_no_wide_vectors(written, monkeypatch):
    native = flat(gradient(instance(tuberculosis()), {"J": 1}))
    count = len(written)
    monkeypatch.setattr(machine_code, "_cpu", lambda: ("generic", ""))
    forget()
    generic = flat(gradient(instance(tuberculosis()), {"J": 1}))
    np.testing.assert_allclose(generic, native, rtol=1e-8, atol=1e-8)
    assert len(written) == 2 * count
