// Web Mercator at zoom 0, where the world is 256 wide. A point is scaled by 2 ** zoom to give pixels.

export const xOf = lon => (lon + 180) * (256 / 360);
export const yOf = lat => 128 - (128 / Math.PI) * Math.asinh(Math.tan((lat * Math.PI) / 180));
export const pointOf = ({lat, lon}) => [xOf(lon), yOf(lat)];
export const gap = (one, other) => Math.hypot(one[0] - other[0], one[1] - other[1]);
export const pathOf = schedule => schedule.path?.coordinates.map(([lon, lat]) => pointOf({lat, lon})) ?? [];
