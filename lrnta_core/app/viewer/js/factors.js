// A Tucker tensor or a tensor train in the browser. Only the entries on screen are ever formed.
// Start with the class `Factors`, at the end. All arrays are flat, in row-major order.

export const product = (numbers) => numbers.reduce((a, b) => a * b, 1);

/**
 * Multiplies `left` (m × k) by the transpose of `right` (n × k). For speed, it computes two rows by
 * four columns at a time.
 */
function timesTransposed(left, right, k) {
  const [m, n] = [left.length / k, right.length / k];
  const out = new Float64Array(m * n);
  for (let i = 0; i < m; i += 2) {
    const next = Math.min(i + 1, m - 1);
    const p = i * k,
      q = next * k;
    let j = 0;
    for (; j + 4 <= n; j += 4) {
      let a0 = 0,
        a1 = 0,
        a2 = 0,
        a3 = 0,
        b0 = 0,
        b1 = 0,
        b2 = 0,
        b3 = 0;
      for (let t = 0, r = j * k; t < k; t += 1, r += 1) {
        const a = left[p + t],
          b = left[q + t];
        const r0 = right[r],
          r1 = right[r + k],
          r2 = right[r + 2 * k],
          r3 = right[r + 3 * k];
        a0 += a * r0;
        a1 += a * r1;
        a2 += a * r2;
        a3 += a * r3;
        b0 += b * r0;
        b1 += b * r1;
        b2 += b * r2;
        b3 += b * r3;
      }
      const u = i * n + j,
        v = next * n + j;
      out[u] = a0;
      out[u + 1] = a1;
      out[u + 2] = a2;
      out[u + 3] = a3;
      out[v] = b0;
      out[v + 1] = b1;
      out[v + 2] = b2;
      out[v + 3] = b3;
    }
    for (; j < n; j += 1) {
      let a = 0,
        b = 0;
      for (let t = 0; t < k; t += 1) {
        a += left[p + t] * right[j * k + t];
        b += left[q + t] * right[j * k + t];
      }
      out[i * n + j] = a;
      out[next * n + j] = b;
    }
  }
  return out;
}

/** Contracts the middle axis of an array of shape (before, vector.length, after) with the vector. */
function contract(array, before, vector, after) {
  const out = new Float64Array(before * after);
  const size = vector.length;
  for (let i = 0; i < before; i += 1) {
    for (let t = 0; t < size; t += 1) {
      const weight = vector[t],
        from = (i * size + t) * after,
        to = i * after;
      for (let j = 0; j < after; j += 1) out[to + j] += weight * array[from + j];
    }
  }
  return out;
}

/** Give this in place of an index, to sum over that mode. */
export const SUMMED = -1;

function rowsOf(matrix, width, indices) {
  const out = new Float64Array(indices.length * width);
  const row = (index) =>
    index === SUMMED
      ? contract(matrix, 1, Array(matrix.length / width).fill(1), width)
      : matrix.subarray(index * width, (index + 1) * width);
  indices.forEach((index, i) => out.set(row(index), i * width));
  return out;
}

function transposed(matrix, width) {
  const height = matrix.length / width;
  return matrix.map((_, at) => matrix[(at % height) * width + Math.floor(at / height)]);
}

/** Returns the leading corner, of shape `kept`, of an array of shape `sizes`. */
function leading(array, sizes, kept) {
  const out = new array.constructor(product(kept));
  const run = kept.at(-1);
  for (let to = 0; to < out.length; to += run) {
    let [from, rest, stride] = [0, to / run, sizes.at(-1)];
    for (let k = sizes.length - 2; k >= 0; k -= 1) {
      from += (rest % kept[k]) * stride;
      [rest, stride] = [Math.floor(rest / kept[k]), stride * sizes[k]];
    }
    for (let j = 0; j < run; j += 1) out[to + j] = array[from + j];
  }
  return out;
}

const columnOf = (matrix, width, k) =>
  Float64Array.from({ length: matrix.length / width }, (_, i) => matrix[i * width + k]);

const energy = (array) => array.reduce((sum, value) => sum + value * value, 0);

/** Sums the squares over all but two axes. Each square is multiplied by the `weights` of its indices. */
function summedSquares(array, sizes, axes, weights = undefined) {
  const [height, width] = axes.map((axis) => sizes[axis]);
  const [values, index] = [new Float64Array(height * width), sizes.map(() => 0)];
  for (const value of array) {
    let square = value * value;
    for (let k = 0; weights && k < sizes.length; k += 1) square *= weights[k][index[k]];
    values[index[axes[0]] * width + index[axes[1]]] += square;
    for (let k = sizes.length - 1; k >= 0 && ++index[k] === sizes[k]; k -= 1) index[k] = 0;
  }
  return { values, height, width, axes };
}

/** Multiplies the transpose of `left` by `right`. Both have `rows` rows. */
const transposedTimes = (left, right, rows) =>
  timesTransposed(transposed(left, left.length / rows), transposed(right, right.length / rows), rows);

// Each format has these functions:
// - partShapes gives the shapes of its cores and factors.
// - room gives the highest next rank that the ranks so far allow.
// - shareKept gives the share of a tensor's energy that remains when it is cut to lower ranks.
// - curve gives one component's values along the last mode.
// - weights gives the index of the part whose columns multiply those curves.
// - halves gives two matrices A and B such that a slice is A times the transpose of B.
const TUCKER = {
  partShapes: (shape, ranks) => [ranks, ...shape.map((size, k) => [size, ranks[k]])],
  room: (shape, ranks) => product(ranks) * product(shape.slice(ranks.length + 1)),
  shareKept: (whole, cut) => energy(cut.parts[0]) / (energy(whole.parts[0]) || 1),
  curve: ({ parts, ranks }, k) => columnOf(parts.at(-1), ranks.at(-1), k),
  weights: () => 0,

  halves({ parts, ranks }, [a, b], at, rows, columns) {
    let [core, ...factors] = parts;
    const sizes = [...ranks];
    for (let k = sizes.length - 1; k >= 0; k -= 1) {
      if (k === a || k === b) continue;
      const vector = rowsOf(factors[k], sizes[k], [at[k]]);
      core = contract(core, product(sizes.slice(0, k)), vector, product(sizes.slice(k + 1)));
      sizes[k] = 1;
    }
    core = Float64Array.from(core);
    const [left, right] = [rowsOf(factors[a], sizes[a], rows), rowsOf(factors[b], sizes[b], columns)];
    if (sizes[a] <= sizes[b]) return [left, timesTransposed(right, core, sizes[b])];
    return [timesTransposed(left, transposed(core, sizes[b]), sizes[a]), right];
  },
};

const TRAIN = {
  partShapes: (shape, ranks) => shape.map((size, k) => [ranks[k - 1] ?? 1, size, ranks[k] ?? 1]),
  room: (shape, ranks) => (ranks.at(-1) ?? 1) * shape[ranks.length],
  curve: ({ parts, shape }, k) => rowsOf(parts.at(-1), shape.at(-1), [k]),
  weights: ({ parts }) => parts.length - 2,

  shareKept(whole, cut, energies) {
    if (whole.ranks.length <= 2) {
      const [sizes, kept] = [whole, cut].map(({ ranks }) => [ranks[0], ranks[1] ?? 1]);
      return leading(energies, sizes, kept).reduce((sum, value) => sum + value, 0);
    }
    // The other cores are orthogonal, so the first has all the energy.
    return (2 * inner(whole, cut) - inner(cut, cut)) / (energy(whole.parts[0]) || 1);
  },

  halves({ parts, shapes }, [a, b], at, rows, columns) {
    // This gives core k's matrix at the index at[k].
    const slice = (k) => {
      const [before, size, after] = shapes[k];
      if (at[k] === SUMMED) return contract(parts[k], before, Array(size).fill(1), after);
      const indices = Array.from({ length: before }, (_, i) => i * size + at[k]);
      return rowsOf(parts[k], after, indices);
    };
    const onwards = (matrix, k) => timesTransposed(matrix, transposed(slice(k), shapes[k][2]), shapes[k][0]);
    let [head, tail] = [Float64Array.of(1), Float64Array.of(1)];
    for (let k = 0; k < a; k += 1) head = onwards(head, k);
    for (let k = parts.length - 1; k > b; k -= 1) tail = timesTransposed(tail, slice(k), tail.length);
    const [, height, width] = shapes[a];
    let left = rowsOf(contract(parts[a], 1, head, height * width), width, rows);
    for (let k = a + 1; k < b; k += 1) left = onwards(left, k);
    const [rank, size] = shapes[b];
    return [left, rowsOf(transposed(contract(parts[b], rank * size, tail, 1), size), rank, columns)];
  },
};

export const FORMATS = { tucker: TUCKER, tt: TRAIN };

/** Returns the inner product of two trains. */
function inner(a, b) {
  let bond = Float64Array.of(1);
  a.parts.forEach((core, k) => {
    const half = transposedTimes(bond, core, a.ranks[k - 1] ?? 1);
    bond = transposedTimes(half, b.parts[k], half.length / (a.ranks[k] ?? 1));
  });
  return bond[0];
}

/** Lowers each rank that is higher than the ranks before it allow, as the library does. */
export function usableRanks(format, shape, asked) {
  const ranks = [];
  for (const rank of asked) ranks.push(Math.min(rank, FORMATS[format].room(shape, ranks)));
  return ranks;
}

export function parameters(format, shape, ranks) {
  return FORMATS[format].partShapes(shape, ranks).reduce((sum, sizes) => sum + product(sizes), 0);
}

export const compression = (format, shape, ranks) => product(shape) / parameters(format, shape, ranks);

export class Factors {
  /** viewer/messages.py explains `lowest` and `noise`. If `lowest` is 0, entries are clipped at zero. */
  constructor({ format, shape, ranks, parts, lowest, noise }) {
    this.format = format;
    this.shape = shape;
    this.parts = parts;
    this.lowest = lowest;
    this.noise = noise;
    this.ranks = ranks;
    this.shapes = FORMATS[format].partShapes(shape, ranks);
  }

  withRanks(ranks) {
    const kept = FORMATS[this.format].partShapes(this.shape, ranks);
    const parts = this.parts.map((part, k) => leading(part, this.shapes[k], kept[k]));
    return new Factors({ ...this, ranks, parts });
  }

  /**
   * Returns one of the terms whose sum is the tensor: a `curve` along the last mode, times a `map` over
   * the others. The curve has a norm of 1, and the sign that makes its sum positive.
   */
  component(k) {
    const format = FORMATS[this.format];
    const [stored, at] = [format.curve(this, k), format.weights(this)];
    const scale = (stored.reduce((a, b) => a + b, 0) < 0 ? -1 : 1) * (Math.sqrt(energy(stored)) || 1);
    const weights = columnOf(this.parts[at], this.ranks.at(-1), k).map((value) => value * scale);
    const along = (last) => {
      const parts = this.parts.with(at, weights).with(-1, last);
      return new Factors({ ...this, ranks: this.ranks.with(-1, 1), parts, lowest: null, noise: 0 });
    };
    const curve = stored.map((value) => value / scale);
    return { curve, term: along(curve), map: along(curve.map(() => 1)) };
  }

  /**
   * Returns pictures of where the energy lies: a Tucker core along two pairs of modes, or each of a
   * train's cores from bond to bond. `part` is the index of the core, and `axes` are its axes down and
   * across.
   */
  energies() {
    const { parts, shapes, ranks } = this;
    if (this.format === "tt") {
      const axes = (k) => (k === 0 ? [1, 2] : k === parts.length - 1 ? [0, 1] : [0, 2]);
      return parts.map((part, k) => ({ part: k, ...summedSquares(part, shapes[k], axes(k)) }));
    }
    // A factor's columns need not have a norm of 1.
    const weights = ranks.map((rank, k) =>
      Array.from({ length: rank }, (_, i) => energy(columnOf(parts[k + 1], rank, i))),
    );
    const pairs = [...new Set([1, ranks.length - 1])].map((across) => [0, across]);
    return pairs.map((axes) => ({ part: 0, ...summedSquares(parts[0], ranks, axes, weights) }));
  }

  /** Returns the entries at `rows` of one axis and `columns` of a later one. `at` fixes the other indices. */
  block(axes, at, rows, columns) {
    const [left, right] = FORMATS[this.format].halves(this, axes, at, rows, columns);
    const values = timesTransposed(left, right, left.length / rows.length);
    const least = this.lowest === 0 ? -Infinity : -this.noise;
    for (let i = 0; i < values.length; i += 1) if (values[i] < 0 && values[i] > least) values[i] = 0;
    return values;
  }

  sample(axes, at, grid) {
    const [rows, columns] = grid.map(({ start, step, count }) =>
      Array.from({ length: count }, (_, i) => start + i * step),
    );
    return this.block(axes, at, rows, columns);
  }

  fibre(at, axis) {
    const all = Array.from({ length: this.shape[axis] }, (_, i) => i);
    return axis ? this.block([0, axis], at, [at[0]], all) : this.block([0, 1], at, all, [at[1]]);
  }
}
