"""The slow decoder's part for the bounded kind, line by line from docs/reference/file-format.md."""

import math
import struct
import zlib
from collections import defaultdict

import numpy as np

from tests.scenes.codec.reference_decoder import (
    Bits,
    read_bases,
    read_core,
    read_header,
    read_list,
    read_mask,
)

TYPES = ["f8", "f4", "f2", "?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8"]


class Loose:
    def __init__(self, data):
        self.rest = int.from_bytes(data, "little")

    def take(self, count):
        self.rest, taken = divmod(self.rest, 1 << count)
        return taken


def clip(x, a, b):
    return min(max(x, a), b)


def pairs(a, b, i, j):
    total = 0.0
    for n in range(i, j, 2):
        total += a[n] * b[n] + a[n + 1] * b[n + 1]
    return total


def first_counter(name, family=0, size_class=0, *_):
    t = (4 + size_class % 4 << size_class // 4) >> 3
    if name in ("comb", "sign") or (name == "side" and family > 1):
        return 64 * 32768, 3
    return 64 * (28000 if name == "next" else 65536 * t // (t + 1536)), 3


def read_index(bits, loose, size, is_off_centre, seen, centre, d):
    shift = next(s for s in range(99) if size >> s < 1536)
    size_class = (((size >> shift) + 1) ** 4).bit_length()
    family = min(shift, 3) + 1 if shift else int(is_off_centre)
    if seen is not None:
        shift, family = shift + 1, 5
    up, u = bits.counted("side", family, size_class), 0
    while u < 14 and bits.counted("unary", family, size_class, up, min(u, 7)):
        u += 1
    n, name = u << shift, ("next", family, size_class, up, min(u, 3))
    while u == 14 and shift < 50 and loose.take(1):
        n, shift = n + (1 << shift), shift + 1
    if seen is not None and shift <= 5:
        o = d if up else -d
        for place in reversed(range(shift)):
            h, first, is_first = 1 << place, centre + d * up + o * n, place == shift - 1
            counts = [seen[(first + o * j) % 16384] for j in range(2 * h)]
            near, far = h + 2 * sum(counts[:h]), h + 2 * sum(counts[h:])
            q = (
                ((bits.counters.get(name) or first_counter(*name))[0] >> 10) + 1
                if is_first
                else 2048
            )
            bit = bits.plain(clip((q * far << 16) // (q * far + (4097 - q) * near), 64, 65472))
            n += h * (bits.taught(name, bit) if is_first else bit)
    elif shift:
        n += bits.counted(*name) << shift - 1
        n += loose.take(shift - 1)
    return n + 1 if up else -n


def read_counts(block, preview, valid, table):
    """All are rows × columns × depth, and ``table`` has five numbers at each entry."""
    bits, loose = Bits(block.block().data, first_counter), Loose(block.block().data)
    rows, cols, depth = preview.shape
    counts, mean = np.zeros(preview.shape), 1.0
    past = [defaultdict(float) for _ in range(6)]
    last, fast, usual = np.ones((3, rows, cols))
    w, v = [0.0] * 16, [n / 32 for n in (2, 1, 2, 1, 1, 1, 1, 1, 1, 3, 6, 12)]
    for k in range(depth):
        seen = defaultdict(int) if bits.counted("comb") else None
        own, errors, column = (defaultdict(float) for _ in range(3))
        level, coded, total = mean, 0, 0.0
        for y in range(rows):
            dw, dv = [0.0] * 16, [0.0] * 12
            for x in range(cols):
                if not valid[y, x, k]:
                    errors[y, x] = level
                    continue
                around = [(y, x - 1), (y, x - 2), (y - 1, x), (y - 1, x - 1), (y - 1, x + 1)]
                f = [own[at] for at in [*around, (y - 2, x)]]
                f += [past[0][at] for at in [(y, x - 1), (y - 1, x), (y, x + 1), (y + 1, x)]]
                f += [plane[y, x] for plane in past]
                g = [errors[at] for at in around] + [column[y - 1, x + n] for n in (-2, 0, 2)]
                g += [last[y, x], fast[y, x], usual[y, x], 1.0]
                (m, low, high, zero, unit), base = table[y, x, k].tolist(), preview[y, x, k]
                width = 2 * m + 1
                guess = clip(pairs(w, f, 2, 16) + w[1] * f[1] + w[0] * f[0], -(2**20), 2**20)
                e = pairs(v, g, 2, 8) + v[1] * g[1] + v[0] * g[0] + level * pairs(v, g, 8, 12)
                p = clip(base + guess * unit, low, high)
                centre = math.floor(p + 0.5)
                d, size = 1 if p >= centre else -1, int(min(e * (1024 * unit / width), 2**56))
                i = read_index(bits, loose, size, abs(p - centre) > width / 4, seen, centre, d)
                count = centre + d * i * width
                miss = count - p - d * np.sign(i) * m / (4 + size / 64)
                count = clip(count, low, high)
                if count < zero <= min(count + m, high) and bits.counted("sign"):
                    count = zero
                counts[y, x, k], r = count, 1 / unit
                if seen is not None:
                    seen[int(count) % 16384] += 1
                own[y, x] = clip((p + miss - base) * r, -(2**20), 2**20)
                errors[y, x] = error = min(abs(i) * width * r, 2**20) + 2**-20
                miss *= r
                a = pairs(f, f, 2, 16) + f[0] * f[0] + f[1] * f[1]
                a = miss / (a + 8 * e * e + 2 * miss * miss + 2)
                b = pairs(g, g, 2, 8) + g[0] * g[0] + g[1] * g[1]
                b += level * level * pairs(g, g, 8, 12) + 1 / 128
                b = (min(error, 6 * e + width * r) - e) / b
                dw = [dw[n] + f[n] * a for n in range(16)]
                dv = [dv[n] + g[n] * (b if n < 8 else b * level) for n in range(12)]
                coded, total = coded + 1, total + error
                level += (error - level) / min(coded + 256, 1024)
            for x in range(cols):
                column[y, x] = (column[y - 1, x] if y else level) * 0.875 + errors[y, x] * 0.125
            rate = min(1 / 256 + 8 / (coded + 400), 2 / cols)
            w = [clip(w[n] + rate * dw[n], -4, 4) for n in range(16)]
            v = [clip(v[n] + min(1 / 256, 1 / cols) * dv[n], 0, 4) for n in range(12)]
        past = [own, *past[:5]]
        if coded:
            mean = total / coded
            plane = np.array([[errors[y, x] for x in range(cols)] for y in range(rows)])
            last = np.minimum((plane + 1 / 64) * (1 / (mean + 1 / 64)), 16)
            fast, usual = fast + (last - fast) / 4, usual + (last - usual) / 32
    return counts


def correct(block, stored, counts, valid, steps):
    bits, loose = Bits(block.block().data, lambda *_: (2**21, 0)), Loose(block.block().data)
    memory, new = defaultdict(int), 0
    integers, width = stored.view(f"i{stored.itemsize}"), 8 * stored.itemsize

    def mirrored(n):
        return n ^ (1 << width - 1) - 1 if n < 0 and stored.dtype.kind == "f" else n

    for at in np.ndindex(stored.shape):
        context = (math.frexp(steps[at])[1] - math.frexp(stored[at])[1]) % 64 if valid[at] else 64
        slot = int(counts[at]) % 65536 if valid[at] else 65536
        if new := bits.counted("flag", context, new):
            node = 1
            for _ in range(6):
                node = 2 * node + bits.counted("length", context, node)
            n = 0 if node == 64 else (1 << node - 65) + loose.take(node - 65)
            memory[slot] = (-n - 1 if loose.take(1) else n) + (0 if valid[at] else memory[slot])
        whole = mirrored(int(integers[at])) + memory[slot]
        integers[at] = mirrored((whole + (1 << width - 1)) % (1 << width) - (1 << width - 1))


def decode(blob, version=2):
    """The values, the mask, the preview, and the blocks that version 3 adds."""
    body, header, _, flags, shape, tiles, _, fields = read_header(blob, version)
    dtype, kept = TYPES[header.uint()], np.dtype(fields[3].data.decode())
    origin, lowest, highest, _ = struct.unpack("<4d", header.take(32))
    bounds, step, m, c = (np.broadcast_to(read_list(header.block()), shape) for _ in range(4))
    added = []
    if version == 3:
        origin, added = read_list(header.block()), [header.block().data for _ in range(4)]
    origin = np.broadcast_to(origin, shape)
    scale, offset = (read_list(fields[tag]) if tag in fields else 5.0 - tag for tag in (4, 5))
    bases = read_bases(header, shape[2:])
    low, high = (np.clip(np.rint((x - origin) / step), -(2**44), 2**44) for x in (lowest, highest))
    zero = np.where(
        scale > 0, np.clip(np.ceil((-offset / scale - origin) / step), low, high + 1), low
    )
    unit = np.clip((1 + c % 2 / 2) * 2 ** (c // 2) / step, 1 / 4, 2**44)
    table = np.stack([m, low, high, zero, unit], axis=-1)
    stored, valid, preview = np.zeros(shape, kept), np.ones(shape, bool), np.zeros(shape)
    for tile in tiles:
        own = stored[tile].shape
        cube = (*own[:2], math.prod(own[2:]))
        if flags & 1:
            valid[tile] = read_mask(body.block().data, *cube).reshape(own)
        preview[tile] = read_core(body.block(), bases, own) * unit[tile]
        block = body.block()
        recorded = block.take(4)
        beside = (
            preview[tile].reshape(cube),
            valid[tile].reshape(cube),
            table[tile].reshape(*cube, 5),
        )
        counts = read_counts(block, *beside).reshape(own)
        numbers = np.where(
            valid[tile], np.clip(counts * step[tile] + origin[tile], lowest, highest), 0
        )
        numbers = (numbers if kept.kind == "f" else np.rint(numbers)).astype(kept)
        if block.data:
            arrays = (numbers, counts, valid[tile], step[tile])
            correct(block, *(np.moveaxis(x, -1, 0) if version == 3 else x for x in arrays))
        assert zlib.crc32(numbers.tobytes()) == int.from_bytes(recorded, "little")
        stored[tile] = numbers
    values = (stored * scale + offset if 4 in fields or 5 in fields else stored).astype(dtype)
    preview = np.clip(preview * step + origin, lowest, highest) * scale + offset
    return np.where(valid, values, 0) if bounds.any() else values, valid, preview * valid, added
