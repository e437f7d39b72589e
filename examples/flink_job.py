"""Dispatch a few events in the sample town on Flink, and print what comes out.

structride sample --out town
python examples/flink_job.py town
"""

import json
import sys

from pyflink.datastream import StreamExecutionEnvironment

from structride.flink import Region, dispatch

DEPOT, HOME, WORK = {"lat": 30.0015, "lon": -39.9983}, {"lat": 30.003, "lon": -39.9965}, {"lat": 30.03, "lon": -39.97}
RIDE = {"origin": HOME, "destination": WORK}
EVENTS = [
    {"type": "vehicle", "time": "2025-06-02T08:00:00Z", "vehicle_id": "cab-1", "capacity": 4, "location": DEPOT},
    {"type": "request", "time": "2025-06-02T08:00:02Z", "id": "ride-1", "riders": 2, **RIDE},
    {"type": "request", "time": "2025-06-02T08:00:03Z", "id": "too-many", "riders": 9, **RIDE},
    {"type": "cancel", "time": "2025-06-02T08:00:04Z", "request_id": "never-made"},
    {"type": "complete", "time": "2025-06-02T08:00:50Z", "vehicle_id": "cab-1", "stop_id": "ride-1.pickup"},
    {"type": "ping", "time": "2025-06-02T08:04:00Z", "vehicle_id": "cab-1", "lat": 30.015, "lon": -39.985},
    {"type": "complete", "time": "2025-06-02T08:10:00Z", "vehicle_id": "cab-1", "stop_id": "ride-1.dropoff"},
]

if __name__ == "__main__":
    env = StreamExecutionEnvironment.get_execution_environment()
    events = env.from_collection(EVENTS)  # or your own source
    streams = dispatch(events, {"town": Region(sys.argv[1], max_wait=240)})

    with streams.outcomes.union(streams.schedules, streams.refused).execute_and_collect() as output:  # or your sinks
        for told in map(json.loads, output):
            if told["type"] == "request":
                print(told["time"], told["id"], "is", told["status"], told["reason"] or told["obstacle"] or "")
            elif told["type"] == "schedule":
                print(told["time"], told["vehicle_id"], "has", [stop["id"] for stop in told["stops"]])
            else:
                print("Refused:", told["detail"])
