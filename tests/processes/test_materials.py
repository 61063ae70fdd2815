"""The table of materials, and where plans land with it. docs/materials.md gives the ranges' sources."""

import pytest
from pytest import approx

from soda_core import InputError, Model, load, optimize

# In m/min: drilling with HSS, milling with carbide, and a saw's band to within 10% of its chart.
SPEEDS = {
    "aluminium": {"drilling": (61, 91), "milling": (200, 700)},
    "mild_steel": {"drilling": (24, 34), "milling": (80, 180), "sawing": (76, 92)},
    "alloy_steel": {"drilling": (15, 21), "milling": (60, 140)},
    "stainless_steel": {"drilling": (9, 12), "milling": (40, 100), "sawing": (33, 41)},
    "cast_iron": {"drilling": (21, 46), "milling": (80, 200)},
    "titanium": {"drilling": (6, 12), "milling": (40, 80)},
}
HOLE = {"rate": 1, "speed_m_per_min": 12, "feed_mm_per_rev": 0.08}


@pytest.fixture
def best(tmp_path):
    def plan(kind, controls=None, **parameters):
        model = Model("one-step")
        model.process("stock", "supplier", makes="blank", parameters={"yield_mean": 1})
        model.process("step", kind, uses="blank", makes="part", parameters=parameters, controls=controls)
        model.demand("part", 2)
        result = optimize(model, seed=1, store=tmp_path / "runs.db", workers=1)
        assert result.status == "certified"
        return {name.removeprefix("step."): value for name, value in result.controls.items()}

    return plan


@pytest.mark.slow
@pytest.mark.parametrize("material", SPEEDS)
def test_the_best_speeds_are_within_the_handbooks_ranges(material, tmp_path):
    model = Model("shop")
    model.process("stock", "supplier", makes="blank", parameters={"yield_mean": 1})
    for kind in SPEEDS[material]:
        depth = {"depth_of_cut_mm": {"min": 3, "max": 3}} if kind == "milling" else None
        model.process(
            kind, kind, uses="blank", makes=f"{kind}_done", parameters={"material": material}, controls=depth
        )
        model.demand(f"{kind}_done", 2)

    result = optimize(model, seed=1, store=tmp_path / "runs.db", workers=1)

    assert result.status == "certified"
    for kind, (low, high) in SPEEDS[material].items():
        assert low * (1 - 1e-6) <= result.controls[f"{kind}.speed_m_per_min"] <= high, kind


@pytest.mark.slow
@pytest.mark.parametrize(
    ("diameter", "material", "low", "high"),
    [(1, "aluminium", 0.025, 0.05), (1, "titanium", 0.025, 0.05), (20, "mild_steel", 0.18, 0.38)],
)
def test_the_feed_follows_the_drill_even_under_a_higher_max(best, diameter, material, low, high):
    plan = best("drilling", {"feed_mm_per_rev": {"max": 0.5}}, diameter_mm=diameter, material=material)

    assert low <= plan["feed_mm_per_rev"] <= high


@pytest.mark.slow
def test_a_file_that_fixes_a_heavy_feed_or_a_low_speed_is_taken_at_its_word(best):
    assert best("drilling", {"feed_mm_per_rev": {"min": 0.2}})["feed_mm_per_rev"] == approx(0.2)
    assert best("turning", {"speed_m_per_min": {"max": 90}})["speed_m_per_min"] == approx(90)


@pytest.mark.parametrize(
    ("material", "kc11", "mc"),
    [
        ("Aluminum", 800, 0.25),
        ("Mild Steel", 1350, 0.21),
        ("alloy-steel", 1775, 0.24),
        (" stainless", 2150, 0.2),
    ],
)
def test_the_force_is_kienzles_however_the_material_is_spelt(run, material, kc11, mc):
    assert run("drilling", HOLE, material=material)["thrust"] == approx(kc11 * 6 * 0.04 ** (1 - mc))


def test_a_given_figure_wins_over_the_materials(run):
    own = {"specific_energy_j_per_mm3": 0.7, "size_exponent": 0.5, "density_g_per_cm3": 1}
    own |= {"taylor_constant": 24, "taylor_exponent": 0.5, "feed_exponent": 1}
    hour = run("drilling", HOLE, material="mild_steel", holes=1, depth_mm=10, **own)

    assert hour["thrust"] == approx(700 * (0.25 / 0.04) ** 0.5 * 6 * 0.04)
    assert hour["tool_life"] == approx((24 / (12 * 0.08 / 0.25)) ** 2)
    assert hour["chips"] == approx(282.743e-6, rel=1e-5)


@pytest.mark.slow
def test_a_carbide_drill_runs_two_to_three_times_as_fast(best):
    hss, carbide = (best("drilling", material="alloy_steel", tool=tool) for tool in ("HSS", "carbide"))

    assert 2 < carbide["speed_m_per_min"] / hss["speed_m_per_min"] < 3


@pytest.mark.parametrize(
    ("kind", "parameters", "message"),
    [
        ("sawing", "material: steel", "4: 'material': unknown material 'steel'\n.*mild_steel, alloy_steel"),
        ("heat_treatment", "case_depth_mm: 1", "4: .*aluminium cannot be carburised"),
        ("heat_treatment", "mass_kg: 400", "4: .*400 kg is over the load_kg of 300"),
        ("turning", "final_diameter_mm: 41", "4: .*40 cannot be turned to a final_diameter_mm of 41"),
        ("sawing", "bore_mm: 40", "4: .*cannot have a bore_mm of 40"),
        ("shearing", "plate_length_mm: 400", "4: .*needs plate_width_mm and blank_length_mm"),
        ("shearing", "plate_length_mm: 90, plate_width_mm: 80, blank_length_mm: 5", "4: .*does not fit"),
    ],
)
def test_impossible_work_is_refused_at_its_line(tmp_path, kind, parameters, message):
    path = tmp_path / "shop.yaml"
    path.write_text(
        f"processes:\n  step:\n    type: {kind}\n    parameters: {{{parameters}}}\n    makes: part\n"
    )

    with pytest.raises(InputError, match=f"shop.yaml:{message}"):
        load(path)
