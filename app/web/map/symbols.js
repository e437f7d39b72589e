// What each thing on the map looks like. Shape, size and lightness differ as well as hue, for colour-blind readers.

export const CELL = 24, HEADINGS = 32;
export const GROUND = "#0b1119", MOVE = "#8496b0", LINK = "#f58bd6";

function arrow(size, fill, edge = GROUND) {
  return pen => shape(pen, [[1, 0], [-0.8, 0.72], [-0.4, 0], [-0.8, -0.72]], size, fill, edge);
}

function shape(pen, corners, size, fill, edge) {
  for (const [x, y] of corners) pen.lineTo(x * size, y * size);
  pen.closePath();
  Object.assign(pen, {fillStyle: fill, strokeStyle: edge, lineWidth: edge === GROUND ? 2 : 2.4}).stroke();
  pen.fill();
}

function line(colour, width, ...segments) {
  return pen => {
    for (const [x0, y0, x1, y1] of segments) {
      pen.moveTo(x0, y0);
      pen.lineTo(x1, y1);
    }
    Object.assign(pen, {strokeStyle: colour, lineWidth: width}).stroke();
  };
}

const diamond = (size, fill, edge) => pen => shape(pen, [[1, 0], [0, 1], [-1, 0], [0, -1]], size, fill, edge);

export const SYMBOLS = {
  empty: {name: "Empty", draw: arrow(4.6, GROUND, MOVE)},
  one: {name: "1 rider", draw: arrow(7, "#4d8dff")},
  two: {name: "2 riders", draw: arrow(8.3, "#3fd9bd")},
  more: {name: "3 or more", draw: arrow(9.8, "#fff07a")},
  out: {name: "Out of service", draw: line(MOVE, 1.6, [-3.5, -3.5, 3.5, 3.5], [-3.5, 3.5, 3.5, -3.5])},
  pending: {name: "No vehicle yet", draw: diamond(6.5, "#ff8f3d", GROUND)},
  assigned: {name: "Awaiting pickup", draw: diamond(3.4, GROUND, "#ffc999")},
  move: {name: "Repositioning", draw: line(MOVE, 1.4, [-9, 0, -5, 0], [-2, 0, 2, 0], [5, 0, 9, 0])},
  link: {name: "Could share", draw: line(LINK, 1.6, [-9, 0, 9, 0])},
};

/** Return a strip of the symbol at each heading, clockwise from east. Copying from it is faster than drawing. */
export function stamp(kind, density, headings = HEADINGS) {
  const canvas = document.createElement("canvas"), side = Math.round(CELL * density);
  [canvas.width, canvas.height] = [side * headings, side];
  const pen = Object.assign(canvas.getContext("2d"), {lineJoin: "round"});
  for (let heading = 0; heading < headings; heading++) {
    pen.setTransform(density, 0, 0, density, side * (heading + 0.5), side / 2);
    pen.rotate((2 * Math.PI * heading) / headings);
    pen.beginPath();
    SYMBOLS[kind].draw(pen);
  }
  return canvas;
}
