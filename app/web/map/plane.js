// Web Mercator at zoom 0, where the world is 256 wide. A point is scaled by 2 ** zoom to give pixels.

export const xOf = lon => (lon + 180) * (256 / 360);
export const yOf = lat => 128 - (128 / Math.PI) * Math.asinh(Math.tan((lat * Math.PI) / 180));
export const pointOf = ({lat, lon}) => [xOf(lon), yOf(lat)];
export const gap = (one, other) => Math.hypot(one[0] - other[0], one[1] - other[1]);
export const pathOf = schedule => schedule.path?.coordinates.map(([lon, lat]) => pointOf({lat, lon})) ?? [];

/** Return a schedule's path as far as the last of these places, which it passes in order. */
export function pathThrough(schedule, places) {
  const path = pathOf(schedule);
  let end = 0;
  for (const place of places.map(pointOf)) {
    const gaps = path.slice(end).map(point => gap(point, place));
    end += gaps.reduce((nearest, each, step) => (each < gaps[nearest] - 1e-9 ? step : nearest), 0);
  }
  return path.slice(0, end + 1);
}
