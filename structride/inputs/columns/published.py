"""Published data sets whose headings would mislead, by the columns that their publishers give them."""

from structride.tables import Table

# Cainiao's LaDe has one place for each parcel, and the place where its courier was on accepting it.
LADE = {"id": "order_id", "request_time": "accept_time"}
LADE_DELIVERIES = LADE | {
    **{"origin_lat": "accept_gps_lat", "origin_lon": "accept_gps_lng"},
    **{"destination_lat": "lat", "destination_lon": "lng"},
}
LADE_PICKUPS = LADE | {
    **{"origin_lat": "lat", "origin_lon": "lng"},
    **{"destination_lat": "accept_gps_lat", "destination_lon": "accept_gps_lng"},
    **{"pickup_earliest": "time_window_start", "pickup_latest": "time_window_end"},
}
LADE_YEAR = 2021  # its files have none. This is the one that the StructRide paper names
EXPORT = {"request_id", "earliest_pickup", "pickup_deadline", "dropoff_deadline", "picked_up_at", "ended_at"}


def is_export(table: Table) -> bool:
    """Tell whether it is the service's own. Besides what riders asked for, that has what was promised and done."""
    return {column.heading for column in (*table.choice.ignored, *table.choice.taken.values())} >= EXPORT


def is_lade(table: Table) -> bool:
    return table.choice.published in (LADE_DELIVERIES, LADE_PICKUPS)


def with_lade_times(table: Table, year: int) -> Table:
    """Add the year to 06-04 11:05:00, and drop a window that had closed when the courier accepted the parcel."""
    for name in ("request_time", "pickup_earliest", "pickup_latest"):
        if name in table:
            table = table.with_text(name, table.text(name).str.replace(r"^(\d\d-\d\d )", f"{year}-${{1}}"))
    if "pickup_latest" in table:
        closed = (table.text("pickup_latest") < table.text("request_time")).fill_null(False)
        for name in ("pickup_earliest", "pickup_latest"):
            table = table.with_text(name, table.text(name).set(closed, None))
    return table
