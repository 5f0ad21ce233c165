// The outlines of the map's tiles. A tile is `{ centre, sides }`, and a side is
// `[x, y, neighbour]`: its first corner, and the tile beyond it or -1.

/** Steps to the neighbours, in the order of the sides. */
const SQUARE_STEPS = [
  [1, 0],
  [0, 1],
  [-1, 0],
  [0, -1],
];
const HEXAGON_STEPS = [
  [1, 0],
  [0, 1],
  [-1, 1],
  [-1, 0],
  [0, -1],
  [1, -1],
];

/** A regular polygon whose first side faces east. */
function polygon([x, y], radius, neighbours) {
  return neighbours.map((neighbour, side) => {
    const angle = ((2 * side - 1) * Math.PI) / neighbours.length;
    return [x + radius * Math.cos(angle), y + radius * Math.sin(angle), neighbour];
  });
}

function lattice(count, width, hexagonal) {
  const steps = hexagonal ? HEXAGON_STEPS : SQUARE_STEPS;
  return range(count).map((tile) => {
    const [column, row] = [tile % width, Math.floor(tile / width)];
    const centre = hexagonal ? [column + row / 2, (row * Math.sqrt(3)) / 2] : [column, row];
    const neighbours = steps.map(([across, down]) => {
      const other = tile + across + down * width;
      return column + across >= 0 && column + across < width && other >= 0 && other < count
        ? other
        : -1;
    });
    return { centre, sides: polygon(centre, Math.sqrt(hexagonal ? 1 / 3 : 1 / 2), neighbours) };
  });
}

/** Keeps the part of an outline that is nearer to `centre` than to `point`, which is tile `other`. */
function clip(sides, [cx, cy], [px, py], other) {
  const beyond = ([x, y]) => (x - (cx + px) / 2) * (px - cx) + (y - (cy + py) / 2) * (py - cy);
  return sides.flatMap((side, index) => {
    const next = sides[(index + 1) % sides.length];
    const [a, b] = [beyond(side), beyond(next)];
    if (a > 0 === b > 0) return a > 0 ? [] : [side];
    const crossing = [0, 1].map((axis) => side[axis] + ((next[axis] - side[axis]) * a) / (a - b));
    return a > 0 ? [[...crossing, side[2]]] : [side, [...crossing, other]];
  });
}

const distance = (a, b) => Math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2);
const reach = (centre, sides) => most(sides.map((side) => distance(side, centre)));

/** Voronoi cells, none much wider than the mean spacing, so that empty country stays empty. */
function cells(points) {
  const centres = points.map(([x, y]) => [x, -y]);
  const extents = [0, 1].map((axis) => most(points.map((point) => point[axis])));
  const axis = Number(extents[1] > extents[0]);
  const spacing = Math.max(
    Math.sqrt((extents[0] * extents[1]) / points.length),
    extents[axis] / points.length,
  );
  const order = range(points.length).sort((a, b) => centres[a][axis] - centres[b][axis]);
  const shapes = [];
  order.forEach((tile, place) => {
    const centre = centres[tile];
    let radius = 1.2 * spacing || 1;
    let sides = polygon(centre, radius, Array(16).fill(-1));
    // Only a point within twice the radius can take anything away.
    const meet = (other) => {
      if (other === undefined || Math.abs(centres[other][axis] - centre[axis]) > 2 * radius)
        return false;
      const gap = distance(centres[other], centre);
      if (gap > 0 && gap < 2 * radius) {
        sides = clip(sides, centre, centres[other], other);
        radius = reach(centre, sides);
      }
      return true;
    };
    for (let step = 1; meet(order[place - step]) | meet(order[place + step]); step++);
    shapes[tile] = { centre, sides };
  });
  return shapes;
}

function outlines({ shape, points, groups, names }) {
  return shape.kind === "points"
    ? cells(points)
    : lattice((groups?.sizes ?? names).length, shape.width, shape.kind === "hexagons");
}
