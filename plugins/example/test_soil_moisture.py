import pytest

from gppchain.testing import check_plugin, evaluate


def test_conforms():
    check_plugin("water_stress", "soil-moisture")


def test_stress_eases_between_wilting_and_ample_moisture():
    result = evaluate("water_stress", "soil-moisture", {"soil_moisture": [0.05, 0.15, 0.4]})
    assert result.values == pytest.approx([0, 0.25, 1])
