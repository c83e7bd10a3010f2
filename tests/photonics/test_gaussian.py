import importlib
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pennylane_sipic.photonics import analytic, gaussian
from pennylane_sipic.photonics.setting import Setting
from pennylane_sipic.photonics.sf_import import import_with_a_cache, strawberryfields
from tests.helpers import random_unitary


def random_setting(rng, size):
    pump = random_unitary(rng, size)[0]
    return Setting(pump, random_unitary(rng, size), random_unitary(rng, size))


@pytest.mark.parametrize("size", [2, 5, 20])
def test_both_backends_give_the_amplitudes_of_the_model(size, rng):
    setting = random_setting(rng, size)
    expected = setting.departure @ np.diag(setting.pump) @ setting.arrival.T
    for backend in (analytic, gaussian):
        np.testing.assert_allclose(backend.pair_amplitudes(setting), expected, atol=1e-11)


def test_the_program_is_squeezers_and_interferometers_whose_fock_probabilities_agree(rng):
    setting = random_setting(rng, 3)
    program = gaussian.program(gaussian.ideal_light(setting))
    names = [type(command.op).__name__ for command in program.circuit]
    assert names == ["S2gate"] * 3 + ["Interferometer"] * 2
    state = strawberryfields().Engine("gaussian").run(program).state
    one = np.eye(3, dtype=int).tolist()
    pairs = np.array([[state.fock_prob(idler + signal) for signal in one] for idler in one])
    expected = np.abs(gaussian.pair_amplitudes(setting)) ** 2
    np.testing.assert_allclose(pairs / pairs.sum(), expected, atol=1e-9)


def test_meshes_close_to_a_permutation_keep_their_precision(rng):
    for size in (3, 4, 8):
        for spread in (0, 1e-14, 1e-10, 1e-7):
            nearly = rng.permutation(np.eye(size)) + spread * rng.random((size, size))
            mesh, _ = np.linalg.qr(nearly)
            amplitudes = gaussian.pair_amplitudes(Setting(np.full(size, size**-0.5), mesh))
            np.testing.assert_allclose(amplitudes * size**0.5, mesh, atol=1e-11)


def test_the_users_hbar_does_not_matter(rng, monkeypatch):
    setting = random_setting(rng, 3)
    monkeypatch.setattr(strawberryfields(), "hbar", 0.7)
    expected = analytic.pair_amplitudes(setting)
    np.testing.assert_allclose(gaussian.pair_amplitudes(setting), expected, atol=1e-11)


def test_threads_and_the_users_own_program_do_not_get_in_the_way(rng):
    settings = [random_setting(rng, 4) for _ in range(12)]
    alone = [gaussian.pair_amplitudes(setting) for setting in settings]
    program = strawberryfields().Program(1)
    with program.context, ThreadPoolExecutor(4) as threads:
        assert np.array_equal(list(threads.map(gaussian.pair_amplitudes, settings)), alone)
    assert program.circuit == []


def test_a_package_with_cached_kernels_is_imported_where_nothing_can_be_written(
    tmp_path, monkeypatch
):
    (tmp_path / "cached.py").write_text("import numba\n@numba.njit(cache=True)\ndef f(): pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("numba.config.CACHE_LOCATOR_CLASSES", "UserProvidedCacheLocator")
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    with pytest.raises(RuntimeError, match="cannot cache"):
        importlib.import_module("cached")
    import_with_a_cache("cached")
    assert sys.modules.pop("cached").f.py_func() is None
