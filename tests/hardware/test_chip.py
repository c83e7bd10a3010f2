import re
import tomllib
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest

import pennylane_sipic as sipic
from tests.helpers import ROOT

PAPER = sipic.Chip.paper()


def test_a_chip_is_frozen_and_survives_its_file(tmp_path):
    with pytest.raises(FrozenInstanceError):
        PAPER.seed = 1
    for chip in (sipic.Chip(), replace(PAPER, seed=np.int64(7), crosstalk=np.float32(1e-7))):
        chip.save(tmp_path / "chip.toml")
        assert sipic.Chip.load(tmp_path / "chip.toml") == chip


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_what_a_file_leaves_out_is_ideal(encoding, write):
    path = write("[loss]\r\nfacet_loss_db = 3\r\n".encode(encoding))
    assert sipic.Chip.load(path) == sipic.Chip(facet_loss_db=3)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("facet_los_db = 3", "did you mean facet_loss_db"),
        ("idler_efficiency = 30", "idler_efficiency must be a number above 0 up to 1"),
        ("crosstalk = nan", "crosstalk must be"),
        ("dark_count_hz = -1", "dark_count_hz must be"),
        ('pump_power_mw = "1"', "pump_power_mw must be"),
        ('scheme = "round"', "scheme must be"),
        ("seed = 1.5", "seed must be"),
        ("seed = 1\n[mesh]\nseed = 2", "given twice"),
        ("format = 5", "newer than this release"),
        ("\nseed 1", "line 2"),
        ("", "empty"),
    ],
)
def test_a_bad_file_names_itself_and_the_cause(content, cause, write):
    with pytest.raises(ValueError, match=f"problem.txt: .*{cause}"):
        sipic.Chip.load(write(content))


def test_the_manual_gives_every_value_of_the_published_chip():
    page = (ROOT / "docs" / "chip.md").read_text("utf-8")
    rows = re.findall(r'^\| `(\w+)` \| ([\d.,]+|"\w+") \|', page, re.MULTILINE)
    listed = tomllib.loads("\n".join(f"{name} = {value.replace(',', '')}" for name, value in rows))
    assert sipic.Chip(**listed) == PAPER


def test_the_published_chip_counts_25_hz_and_takes_8_minutes():
    forecast = replace(PAPER, source_spread=0).forecast(4)
    assert forecast.coincidence_hz == pytest.approx(25, rel=0.005)
    assert (forecast.seconds, forecast.counts) == (480, pytest.approx(750, rel=0.005))


def test_pairs_go_as_power_squared_and_accidentals_as_its_square():
    powers = np.array([0.1, 0.2, 0.4, 0.8])
    chip = sipic.Chip(coincidence_window_ns=1, facet_loss_db=7)
    forecasts = [replace(chip, pump_power_mw=power).forecast(4) for power in powers]
    pairs = 4 * chip.brightness_hz_per_mw2 * powers**2
    np.testing.assert_allclose([f.coincidence_hz for f in forecasts], pairs * 10**-1.4, rtol=1e-3)
    ratios = [f.coincidence_to_accidental for f in forecasts]
    np.testing.assert_allclose(ratios, 1 / (pairs / 4 * 1e-9), rtol=1e-3)


def test_dark_counts_and_dead_time_follow_the_textbook():
    chip = sipic.Chip(dark_count_hz=5e3, idler_dead_time_us=20, signal_efficiency=0.5)
    pairs = chip.brightness_hz_per_mw2 * chip.pump_power_mw**2
    forecast = chip.forecast(1)
    live = 1 / (1 + 20e-6 * (pairs + 5e3))
    assert forecast.idler_hz == pytest.approx((pairs + 5e3) * live)
    assert forecast.coincidence_hz == pytest.approx(0.5 * pairs * live)
    brief = replace(chip, coincidence_window_ns=1e-6).forecast(1)
    assert brief.coincidence_hz == pytest.approx(forecast.coincidence_hz)
