"""Types the names of a map's own places, letter by letter and with slips, and times the search for each."""

import argparse
import random
import time
from pathlib import Path

import numpy as np

from structride.places import Places
from structride.places.opening import prepare_names
from structride.roads.network import Network
from structride.roads.readers import read_map


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("map", type=Path, help="an OpenStreetMap file")
    path, draw = parser.parse_args().map, random.Random(0)
    if (gazetteer := prepare_names(path)) is None:
        parser.error("only OpenStreetMap files have names")
    network = Network(read_map(path))
    places, seconds, first = Places(network, gazetteer), [], []
    for place in draw.sample([each for each in gazetteer.names.places if network.covers(each.lat, each.lon)], 200):
        name = place.name.partition(" (")[0].partition(",")[0]
        slip = draw.randrange(len(name))
        for text in (*(name[:letters] for letters in range(1, len(name))), f"{name[:slip]}x{name[slip:]} 7, Ort"):
            began = time.process_time()
            places.matches(text)
            seconds.append(time.process_time() - began)
        typed = name.lower().replace("straße", "str.").replace("ß", "ss").replace("ü", "ue").replace("street", "st")
        first.append(any(match.place.name.lower().startswith(name.lower()) for match in places.matches(typed, 1)))
    median, p99, most = np.percentile(seconds, [50, 99, 100]) * 1000
    print(
        f"{len(places):,} places, {len(seconds):,} searches: median {median:.1f}, p99 {p99:.1f}, most {most:.1f} CPU ms"
    )
    print(f"In lower case and abbreviated, {np.mean(first):.1%} of the names come first.")


if __name__ == "__main__":
    main()
