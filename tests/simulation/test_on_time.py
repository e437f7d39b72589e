"""`--on-time` in a replay whose vehicles run late."""

import structride


def test_a_target_for_being_on_time_makes_fewer_riders_late(tmp_path):
    town = structride.write_sample(tmp_path / "town")
    network, flags = structride.load_network(town), {"vehicles": 60, "travel_noise": 0.3, "deadline_slack": 400}
    plain, careful = (
        structride.replay(network, town / "trips.csv", **flags, **more).summary["on_time_rate"]
        for more in ({}, {"on_time": 0.95})
    )
    assert plain < careful
