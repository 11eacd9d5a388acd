// An array that stays on the server. Its overview, which is a thinned copy, is fetched ahead.
// Slices that the overview lacks are fetched when they are wanted.

const KEPT_ARRAYS = 3;
const KEPT_ENTRIES = 2 ** 23;

const remoteArrays = new Map();

/**
 * Returns the array of this id. The last few are kept, so that a change of page does not fetch them
 * again.
 */
export function remoteArray(id, display, channel, arrived) {
  const array = remoteArrays.get(id) ?? new RemoteArray(id, display);
  remoteArrays.delete(id);
  remoteArrays.set(id, array);
  while (remoteArrays.size > KEPT_ARRAYS) remoteArrays.delete(remoteArrays.keys().next().value);
  array.attach(channel, arrived);
  return array;
}

class RemoteArray {
  constructor(id, { shape, stride, slabs }) {
    this.id = id;
    this.shape = shape;
    this.stride = stride;
    this.missing = [...slabs];
    this.sizes = shape.map((size, axis) => (axis < 2 ? Math.ceil(size / stride) : size));
    this.steps = this.sizes.map((_, axis) => this.sizes.slice(axis + 1).reduce((a, b) => a * b, 1));
    this.pieces = new Map();
    this.entries = 0;
    this.lanes = { plane: {}, fibre: {} };
  }

  attach(channel, arrived) {
    this.channel = channel;
    this.arrived = arrived;
    this.fetchOverview();
  }

  get isWhole() {
    return Boolean(this.overview) && !this.missing.length;
  }

  async fetchOverview() {
    if (this.isFetching) return;
    this.isFetching = true;
    while (this.missing.length) {
      const [first, last] = this.missing[0];
      const spans = this.shape.map((size, axis) => [0, size, axis < 2 ? this.stride : 1]);
      spans[0] = [first * this.stride, last * this.stride, this.stride];
      const { values } = await this.channel.ask({
        ask: "values",
        array: this.id,
        spans,
        slab: [first, last],
      });
      if (!values) break;
      this.overview ??= new Float32Array(this.sizes[0] * this.steps[0]);
      if (values instanceof Float64Array && this.overview instanceof Float32Array) {
        this.overview = Float64Array.from(this.overview);
      }
      this.overview.set(values, first * this.steps[0]);
      this.missing.shift();
    }
    this.isFetching = false;
    this.arrived();
  }

  /**
   * Returns the values on a grid of two axes, or null until they arrive. If `wait` is false, missing
   * values are not fetched.
   */
  sample(axes, at, grid, wait = true) {
    const spans = at.map((index) => [index, index + 1, 1]);
    axes.forEach((axis, k) => {
      const { start, step, count } = grid[k];
      spans[axis] = [start, start + (count - 1) * step + 1, step];
    });
    return this.gather(spans, axes) ?? this.fetch(spans, "plane", wait, axes);
  }

  fibre(at, axis) {
    const spans = at.map((index, k) => (k === axis ? [0, this.shape[k], 1] : [index, index + 1, 1]));
    return this.gather(spans, [axis]) ?? this.fetch(spans, "fibre", true);
  }

  /** Returns these entries from the overview, or null if it lacks any of them. */
  gather(spans, axes) {
    const thinning = (axis) => (axis < 2 ? this.stride : 1);
    const counts = spans.map(([start, stop, step]) => Math.ceil((stop - start) / step));
    const isInOverview = ([start, , step], axis) =>
      start % thinning(axis) === 0 && (counts[axis] === 1 || step % thinning(axis) === 0);
    if (!this.isWhole || !spans.every(isInOverview)) return null;
    const first = spans.reduce((sum, [start], axis) => sum + (start / thinning(axis)) * this.steps[axis], 0);
    const [down, across = 0] = axes.map(
      (axis) => Math.round(spans[axis][2] / thinning(axis)) * this.steps[axis],
    );
    const [height, width = 1] = axes.map((axis) => counts[axis]);
    const { overview } = this;
    const out = new Float64Array(height * width);
    for (let i = 0; i < height; i += 1) {
      for (let j = 0; j < width; j += 1) out[i * width + j] = overview[first + i * down + j * across];
    }
    return out;
  }

  /**
   * Returns a piece that has arrived, or asks for it and returns null. Planes and fibres each have a
   * lane with one request at a time, so only the latest position of a moving slider is fetched.
   */
  fetch(spans, name, wait, axes = undefined) {
    const known = this.pieces.get(JSON.stringify(spans));
    const lane = this.lanes[name];
    if (wait && !known) lane.next = [spans];
    if (wait && axes && !this.isWhole && !known) lane.next.push(...this.neighbours(spans, axes));
    if (wait && !lane.isBusy) this.work(lane);
    return known ?? null;
  }

  /** Returns the same plane in the bands on either side, which are likely to be wanted next. */
  neighbours(spans, axes) {
    const last = spans.length - 1;
    if (axes.includes(last) || this.stride === 1) return [];
    const near = [spans[last][0] + 1, spans[last][0] - 1].filter(
      (index) => index >= 0 && index < this.shape[last],
    );
    return near.map((index) => [...spans.slice(0, -1), [index, index + 1, 1]]);
  }

  async work(lane) {
    lane.isBusy = true;
    while (lane.next?.length) {
      const spans = lane.next.shift();
      const key = JSON.stringify(spans);
      if (this.pieces.has(key)) continue;
      const { values, failure } = await this.channel.ask({ ask: "values", array: this.id, spans });
      this.failure = failure;
      if (values) this.keep(key, Float64Array.from(values));
      if (values || failure !== this.reported) this.arrived();
      this.reported = failure;
    }
    lane.isBusy = false;
  }

  keep(key, values) {
    this.pieces.set(key, values);
    this.entries += values.length;
    for (const [old, piece] of this.pieces) {
      if (this.entries <= KEPT_ENTRIES) break;
      this.pieces.delete(old);
      this.entries -= piece.length;
    }
  }
}
