"""Nothing that a release made public is gone. Additions are fine. Run files are in test_stored_files.py."""

import json

import pytest

import structride
from tests.compatibility.stored import RELEASES
from tests.compatibility.surface import SECTIONS, observe_service
from tests.support.service import run


@pytest.fixture(scope="module")
def observed(tmp_path_factory):
    return observe_service(tmp_path_factory.mktemp("surface"))


@pytest.fixture
def surface(release):
    return json.loads((release / "surface.json").read_text())


def gone(released, current):
    owners = [owner for owner in released if owner not in current]
    kept = (owner for owner in released if owner in current)
    return owners + [f"{owner}: {name}" for owner in kept for name in released[owner] if name not in current[owner]]


def test_the_first_release_is_among_those_checked():
    assert (RELEASES / "9c9802f" / "surface.json").is_file()


@pytest.mark.parametrize("section", SECTIONS)
def test_no_public_name_is_gone(surface, section, observed):
    assert gone(surface.get(section, {}), SECTIONS[section](observed)) == []


def test_every_section_is_checked_and_each_loss_would_be_seen(surface):
    assert surface.keys() <= SECTIONS.keys()
    for released in surface.values():
        assert any(released.values())
        assert gone(released, {owner: [*names, "new"] for owner, names in released.items()} | {"new": []}) == []
        for owner, names in released.items():
            assert gone(released, {other: released[other] for other in released.keys() - {owner}}) == [owner]
            for name in names:
                assert gone({owner: names}, {owner: set(names) - {name}}) == [f"{owner}: {name}"]


def test_the_replay_function_still_takes_the_commands_flags(release, surface, tmp_path):
    """Its signature hides them. An unknown option is a TypeError, raised before any value or file is looked at."""
    network = structride.load_network(release / "village.osm")
    flags = set(surface["commands and flags"]["structride replay, optional"]) - {"--crs", "--from", "--out"}
    for flag in sorted(flags - {"--no-reposition", "--algorithm"}):
        with pytest.raises(structride.InputError):
            structride.replay(network, tmp_path / "absent.csv", vehicles=1, **{flag[2:].replace("-", "_"): None})


def test_the_variable_for_travel_times_is_still_read_and_bad_input_still_gives_status_2(release):
    """It belongs to no flag. Neither does STRUCTRIDE_CACHE_DIR, which the test of prepared networks needs."""
    result = run("prepare", "--network", release / "village.osm", env={"STRUCTRIDE_TRAVEL_TIMES": "neither"})
    assert result.returncode == 2
    assert "STRUCTRIDE_TRAVEL_TIMES" in result.stderr
