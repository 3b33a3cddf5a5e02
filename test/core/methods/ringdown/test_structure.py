"""What decays do to the modes that are held. The decays are given, so no fit is involved."""

import pytest

from msfreq_ros.core.ledger import Ledger
from msfreq_ros.core.method import Pole
from msfreq_ros.core.methods.ringdown.evidence import Sighting
from msfreq_ros.core.methods.ringdown.finder import MeasuredDecay
from msfreq_ros.core.methods.ringdown.structure import Structure


def ring(hz, evidence=50, size=1.0, damping=0.01):
    return Sighting(Pole(hz, 0.001, damping, 1e-4, size), 0, 0, evidence, size**2, None)


def held(*decays, every_s=10):
    """Each decay is a list of rings, and lasts for 4 s."""
    structure = Structure(Ledger())
    for number, rings in enumerate(decays):
        start, end = number * every_s, number * every_s + 4
        found = [seen._replace(start=start, end=end) for seen in rings]
        structure.add_stretch(MeasuredDecay(number, start, end, found))
    return sorted(round(m.pooled.frequency_hz, 1) for m in structure.modes if not m.contradicted_by)


def test_weak_decays_add_up_unless_they_overlap_or_lie_far_apart():
    weak, others = [ring(5, 8)], [[ring(20)]] * 15
    assert (held(weak), held(weak, weak)) == ([], [5])
    assert held(weak, weak, every_s=1) == []
    assert held(weak, *others, weak) == [20]


def test_a_swelling_outweighs_a_decay_as_sure():
    assert held([ring(5)], [ring(5)], [ring(5, damping=-0.01)]) == []


def test_damping_does_not_tell_modes_apart():
    assert held([ring(5)], [ring(5, damping=0.08)]) == [5]


def test_a_mode_follows_a_frequency_that_creeps():
    assert held(*([ring(5 * 1.02**n, size=0.7**n)] for n in range(8))) == [5.1]


def test_old_decays_cease_to_count():
    assert held([ring(10, size=30)], *[[ring(10.2)]] * 12) == [10.2]


@pytest.mark.parametrize(
    ("new", "expected"),
    [(ring(6, size=0.05), [6]), (ring(20), [20]), (ring(20, size=0.05), [5, 20])],
    ids=["faint and near", "loud and far", "faint and far"],
)
def test_which_new_modes_take_the_place_of_an_old_one(new, expected):
    assert held([ring(5)], [new], [new]) == expected


def test_a_replacement_ends_the_modes_that_have_not_shown_since():
    assert held([ring(5), ring(30, size=3)], *[[ring(4, size=0.1)]] * 2) == [4]


def test_a_chance_sighting_long_before_does_not_make_a_rival_an_old_mode():
    assert held([ring(4, 1)], [ring(5)], [ring(4)], [ring(4)]) == [4]


def test_a_faint_tail_neither_contradicts_nor_confirms():
    tail = [ring(6, size=0.1)]
    assert held([ring(5)], tail, tail, every_s=4) == [5]
    assert held([ring(5)], [ring(6)], tail, every_s=10) == [6]


def test_weak_decays_do_not_add_up_among_as_many_at_other_frequencies():
    noise = [[ring(hz, 4)] for hz in (5, 7, 9, 12)]
    assert held(*noise * 10) == []
    assert held(*noise[:1] * 4) == [5]
    assert held(*noise * 10, [ring(5, 15)]) == [5]
