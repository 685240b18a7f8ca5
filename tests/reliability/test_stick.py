"""The guide's springs, against OpenSees's own materials under the same strains."""

import numpy as np
import pytest

from upcross.fem import import_opensees
from upcross.reliability.nonlinear.stick import laws
from upcross.reliability.nonlinear.stick.model import ROWS, Springs, Stick

TIME = np.arange(1, 4001) / 4000
CYCLES = 6 * TIME * np.sin(2 * np.pi * 7 * TIME)  # growing, to six times the yield strain
SMOOTH_PEAKS = (1, 1, 1, 9, 1, 99, -1, -1, -1, -9, -1, -99)


def springs(*rows):
    """Each row is a law, a size, a level, and any shape and traits."""
    values = np.transpose([np.pad(row[1:], (0, ROWS + 1 - len(row))) for row in rows])
    kinds, count = np.array([row[0] for row in rows]), len(rows)
    return Springs(
        kinds, np.zeros(count, bool), np.ones((count, 1)), values, np.zeros((0, 2, count))
    )


def force(own, strains):
    motion = np.stack([strains, 0 * strains], axis=1)[..., None].astype("f4")
    return own.forces(motion, np.zeros((1, 0)), 0.01, 1).sum(axis=1)[:, 0]


def stresses(material, strains):
    ops, found = import_opensees(), []
    ops.wipe()
    ops.uniaxialMaterial(material[0], 1, *(float(own) for own in material[1:]))
    ops.testUniaxialMaterial(1)
    for strain in strains:
        ops.setStrain(float(strain))
        found.append(ops.getStress())
    ops.wipe()
    return np.array(found)


@pytest.mark.parametrize(
    ("material", "rows"),
    [
        (("Steel01", 1, 1, 0.1), [(laws.PLASTIC, 0.9, 1), (laws.ELASTIC, 0.1, 1)]),
        (("ElasticPPGap", 2, 1e9, 1.5), [(laws.GAP, 2, 1.5)]),
        (("SelfCentering", 1, 1e-6, 1, 0.6), [(laws.FLAG, 1, 1, 0.6)]),
        (("BoucWen", 0, 1, 1, 0.3, 0.7, 1, 0, 0, 0), [(laws.SMOOTH, 1, 1, 0.7)]),
        (("Hysteretic", *SMOOTH_PEAKS, 1, 1, 0, 0), [(laws.PEAK_ORIENTED, 1, 1)]),
        (
            ("Hysteretic", 1, 1, 1, 2.5, 0.3, 9.5, -1, -1, -1, -2.5, -0.3, -9.5, 1, 1, 0, 0),
            [(laws.DEGRADING, 1, 1, 0, 0.1**0.5, 0.05**0.5, 0, 0, 1, 1, 0, 0.3)],
        ),
        (
            ("Hysteretic", 1, 1, 1.1, 3, 0.3, 11, -1, -1, -1.1, -3, -0.3, -11, 0.7, 0.3, 0, 0),
            [(laws.DEGRADING, 1, 1, 0, (2 / 15) ** 0.5, 0.05**0.5, 0, 0, 0.7, 0.3, 0.1**0.5, 0.3)],
        ),
    ],
    ids=lambda value: value[0] if isinstance(value, tuple) else "",
)
def test_a_law_follows_its_material(material, rows):
    assert force(springs(*rows), CYCLES) == pytest.approx(stresses(material, CYCLES), abs=0.03)


def test_a_brittle_spring_is_elastic_until_it_breaks_for_good():
    forces = force(springs((laws.BRITTLE, 2, 3, 0)), CYCLES)
    largest = np.maximum.accumulate(np.abs(CYCLES))
    assert forces[largest < 2.9] == pytest.approx(2 * CYCLES[largest < 2.9], abs=1e-4)
    assert not forces[largest > 3.1].any()


def test_no_hysteretic_law_gives_back_more_work_than_it_took():
    strains = np.cumsum(np.random.default_rng(0).standard_normal(4000)) / 15
    for law in (*laws.WITH_SHAPE, laws.SLACK, laws.CLIPPED):
        forces = force(springs((law, 1, 0.5, 0.2, 0.2, 0.1, 0.1, 0.1, 0.5, 0.3)), strains)
        work = np.cumsum((forces[1:] + forces[:-1]) / 2 * np.diff(strains))
        assert work.min() > -0.02, laws.NAMES[law]
        assert work.max() > 0.01, laws.NAMES[law]


def test_an_elastic_stick_gives_the_closed_form_step_response():
    stick = Stick(springs((laws.ELASTIC, 25.0, 1)), np.ones((1, 1)), 0.01, 2)
    moves = stick.respond(np.ones((300, 1, 1)), np.zeros((1, 0)), stick.along(np.ones((1, 1))))
    # The ground takes the first step to get there.
    exact = (np.cos(5 * (0.01 * np.arange(1, 301) - 0.005)) - 1) / 25
    assert moves.ravel() == pytest.approx(exact, abs=3e-4)
