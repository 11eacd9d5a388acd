"""A slow decoder that follows docs/reference/file-format.md and shares no code with lrnta."""

import itertools
import math
import zlib
from collections import defaultdict

import numpy as np


class Fields:
    def __init__(self, data):
        self.data = data

    def take(self, count):
        taken, self.data = self.data[:count], self.data[count:]
        return taken

    def uint(self):
        (byte,) = self.take(1)
        return byte if byte < 128 else byte - 128 + 128 * self.uint()

    def sint(self):
        n = self.uint()
        return -(n + 1) // 2 if n % 2 else n // 2

    def block(self):
        return Fields(self.take(self.uint()))

    def step(self):
        c = self.sint()
        return (1024 + c % 1024) * 2.0 ** (c // 1024 - 10)


class Bits:
    def __init__(self, data, first_counter):
        self.bytes = itertools.chain(data, itertools.repeat(0))
        self.low, self.high = 0, 2**32 - 1
        self.code = int.from_bytes(bytes(itertools.islice(self.bytes, 4)), "big")
        self.counters, self.first_counter = {}, first_counter

    def plain(self, p=32768):
        middle = self.low + ((self.high - self.low) * p >> 16)
        bit = int(self.code <= middle)
        self.low, self.high = (self.low, middle) if bit else (middle + 1, self.high)
        while self.low >> 24 == self.high >> 24:
            self.low, self.high = (self.low << 8) % 2**32, (self.high << 8) % 2**32 + 255
            self.code = (self.code << 8) % 2**32 + next(self.bytes)
        return bit

    def counted(self, *name):
        p, _ = self.counters.get(name) or self.first_counter(*name)
        return self.taught(name, self.plain(min(max(p >> 6, 16), 65520)))

    def taught(self, name, bit):
        p, n = self.counters.get(name) or self.first_counter(*name)
        p += (bit * (2**22 - 1) - p) * (65536 // (n + 2)) >> 16
        self.counters[name] = p, min(n + 1, 510)
        return bit


def first_counter(name, *which):
    if name != "size":
        return 2**21, 6
    family, size_class, j = which
    t = size_class * (size_class + 1) + 1 if size_class < 16 else 64 * size_class - 736
    a = t * (4 if j > 0 else 8 if family == 1 else 5)
    return 64 * (65536 * a // (a + 1024 + 256 * j)), 6


def corner(rows, cols, level):
    return math.ceil(rows / 2**level), math.ceil(cols / 2**level)


def subbands(rows, cols, levels):
    h, w = corner(rows, cols, levels)
    found = [(0, h, 0, w, 0)]
    for level in reversed(range(levels)):
        (h, w), (bottom, right) = corner(rows, cols, level + 1), corner(rows, cols, level)
        found += [(0, h, w, right, 1), (h, bottom, 0, w, 2), (h, bottom, w, right, 3)]
    return [band for band in found if band[0] < band[1] and band[2] < band[3]]


def undo_line(line):
    n = len(line)
    if n == 1:
        return
    x = np.empty(n)
    x[::2] = line[: (n + 1) // 2] * (1 / 1.139764007654642)
    x[1::2] = line[(n + 1) // 2 :] * (1 / 0.887277075635907)
    lifts = (0.443506852043971, 0.882911075530934, -0.052980118572961, -1.586134342059924)
    for turn, c in enumerate(lifts):
        for i in range(turn % 2, n, 2):
            x[i] -= c * (x[abs(i - 1)] + x[i + 1 if i + 1 < n else n - 2])
    line[:] = x


def read_index(bits, family, size_class, shift):
    u = 0
    while u < 18 and bits.counted("size", family, size_class, min(u, 7)):
        u += 1
    index, b = u << shift, shift
    while u == 18 and b < 56 and bits.plain():
        index, b = index + (1 << b), b + 1
    return index + sum(bits.plain() << place for place in reversed(range(b)))


def read_stack(fields, count, rows, cols):
    levels, bits = fields.uint(), Bits(fields.data, first_counter)
    state, mean, used, H = 0, 0, 1, defaultdict(int)
    w = [65536 * weight for weight in (4, 3, 3, 1, 2, 1, 2, 1)]
    planes = np.zeros((count, rows, cols))
    for plane in planes:
        A, own, past = defaultdict(int), 0, 0
        for top, bottom, left, right, orientation in subbands(rows, cols, levels):
            if not (used := bits.counted("band", used)):
                continue
            C, signs = dict.fromkeys(range(left - 2, right + 2), mean >> 6), defaultdict(int)
            for y in range(top, bottom):
                ratio = min(((own + 8) << 12) // (past + 128), 1024)
                own, past = own - (own >> 2), past - (past >> 2)
                A0, C0 = A.copy(), C.copy()
                for x in range(left, right):
                    parent = A0[y >> 1, x >> 1]
                    others = (-parent, parent, A0[y - top, right + x], A0[y - top, x])
                    f = (
                        (A[y - 1, x] + A[y, x - 1]) << 6,
                        (A[y - 1, x - 1] + A[y - 1, x + 1] + A[y - 2, x] + A[y, x - 2]) << 5,
                        (C0[x - 2] + C0[x - 1] + C0[x + 1] + C0[x + 2]) >> 2,
                        H[y, x] * ratio >> 5,
                        (H[y, x - 1] + H[y, x + 1] + H[y - 1, x] + H[y + 1, x]) * ratio >> 7,
                        (parent + others[orientation]) << 6,
                        mean >> 6,
                        16,
                    )
                    E = sum(a * b for a, b in zip(w, f, strict=True)) >> 20
                    shift = max(E.bit_length() - 10, 0)
                    m = E >> shift
                    size_class = math.isqrt(m) if m < 256 else 12 + m // 64
                    index = read_index(bits, 2 if shift else state % 2, size_class, shift)
                    size = max(2 * index - state % 2, 0)
                    state = ((0, 7, 1, 6, 2, 5, 3, 4), (2, 5, 3, 4, 0, 7, 1, 6))[index % 2][state]
                    if size:
                        g = 3 * signs[y, x - 1] + signs[y - 1, x]
                        negative = bits.counted("sign", orientation, abs(g)) != (g < 0)
                        signs[y, x] = -1 if negative else 1
                    plane[y, x] = signs[y, x] * size
                    a = A[y, x] = min(size, 2**24)
                    if (x - left) % 2 == 0:
                        scale = (m + 32).bit_length() + shift
                        miss = min((((a << 7) - E) << 10) >> scale, 4096)
                        w = [min(max(w[i] + (miss * f[i] >> scale), 0), 2**20) for i in range(8)]
                    mean += (a << 7) - (mean >> 6)
                    C[x] += ((a << 7) - C[x]) >> 2
                    own, past = own + a, past + H[y, x]
        for place in np.ndindex(rows, cols):
            H[place] += ((A[place] << 4) - H[place]) >> 2
        for level in reversed(range(levels)):
            height, width = corner(rows, cols, level)
            for line in [*plane[:height, :width], *plane[:height, :width].T]:
                undo_line(line)
    return planes


def read_mask(data, rows, cols, depth):
    mask = np.ones((rows, cols, depth), bool)
    bits, R, kind = Bits(data, lambda *_: (2**21, 0)), defaultdict(lambda: 1), 0
    for k in range(depth if data else 0):
        previous, kind = kind, 0
        while kind < 3 and bits.counted("kind", previous, kind):
            kind += 1
        M = defaultdict(lambda: 1)
        for y, x in np.ndindex(rows, cols):
            if kind == 3:
                own = [(0, -1), (0, -2), (-1, -1), (-1, 0), (-1, 1), (-2, 0)]
                old = [(0, 0), (0, -1), (0, 1), (-1, 0), (1, 0)]
                M[y, x] = bits.counted(
                    *(M[y + j, x + i] for j, i in own), *(R[y + j, x + i] for j, i in old)
                )
            mask[y, x, k] = (1, 0, R[y, x], M[y, x])[kind]
        R = M if kind == 3 else R
    return mask


def dot(u, v):
    total = 0.0
    for a, b in zip(u, v, strict=True):
        total += a * b
    return total


def read_basis(fields, r, p, n):
    stored, keep = [], True
    while len(stored) < n:
        stored, keep = stored + [keep] * fields.uint(), not keep
    vectors = read_stack(fields.block(), r * p, 1, sum(stored)).reshape(r, -1)
    for k, v in enumerate(vectors):
        for u in vectors[:k]:
            v -= dot(u, v) * u
        v /= math.sqrt(dot(v, v))
    basis = np.zeros((r, p, n))
    basis[..., stored] = vectors.reshape(r, p, -1)
    return basis


def along(tensor, axis, matrix):
    terms = np.moveaxis(tensor, axis, 0)[..., None]
    return np.moveaxis(dot(terms, matrix), -1, axis)


def read_factored(fields, kind, shape, unquantised):
    def floats(*size):
        return np.frombuffer(fields.take(8 * math.prod(size)), "<f8").reshape(size)

    if kind == 1:
        r = [fields.uint() for _ in shape]
        if unquantised:
            bases, s = [floats(n, r[k]).T for k, n in enumerate(shape)], floats(*r)
        else:
            bases = [read_basis(fields, r[k], 1, n)[:, 0] for k, n in enumerate(shape)]
            s = fields.step() * read_stack(fields.block(), math.prod(r[2:]), r[0], r[1])
            s = s.transpose(1, 2, 0).reshape(r)
        for axis, basis in enumerate(bases):
            s = along(s, axis, basis)
        return s
    r, s = [1, *(fields.uint() for _ in shape[1:]), 1], np.ones((1, 1))
    for k, n in enumerate(shape):
        if unquantised:
            core = floats(r[k], n, r[k + 1])
        elif k < len(shape) - 1:
            core = read_basis(fields, r[k + 1], r[k], n).transpose(1, 2, 0)
        else:
            core = fields.step() * read_stack(fields.block(), r[k], 1, n)
        s = along(s.reshape(-1, r[k]), 1, core.reshape(r[k], -1))
    return s.reshape(shape)


def read_list(fields):
    count, form, order = fields.uint(), fields.uint(), fields.uint()
    fields = Fields(zlib.decompress(fields.data, -15))
    integers = [fields.sint() for _ in range(count)]
    for _ in range(order):
        integers = list(itertools.accumulate(integers))
    if form < 16:
        return np.array(integers) / 10**form
    return np.array(integers, "u4" if form == 16 else "u8").view("f4" if form == 16 else "f8")


def read_header(blob, version):
    assert blob[:7] == b"\x89LRNTA" + bytes([version])
    assert zlib.crc32(blob[:-4]) == int.from_bytes(blob[-4:], "little")
    body = Fields(blob[7:]).block()
    header = body.block()
    kind, flags = header.uint(), header.uint()
    shape = [header.uint() for _ in range(header.uint())]
    height, width, exponent = header.uint(), header.uint(), header.sint()
    header.take(4)
    metadata, fields = header.block(), {}
    while metadata.data:
        tag = metadata.uint()
        fields[tag] = metadata.block()
    corners = itertools.product(range(0, shape[0], height), range(0, shape[1], width))
    tiles = [np.s_[top : top + height, left : left + width] for top, left in corners]
    return body, header, kind, flags, shape, tiles, exponent, fields


def read_bases(header, lengths):
    return [read_basis(header, r, 1, n)[:, 0] if (r := header.uint()) else None for n in lengths]


def read_core(block, bases, shape):
    if not block.data:
        return np.zeros(shape)
    r = [n if b is None else len(b) for b, n in zip(bases, shape[2:], strict=True)]
    core = block.step() * read_stack(block, math.prod(r), *shape[:2])
    core = core.transpose(1, 2, 0).reshape(*shape[:2], *r)
    for axis, basis in enumerate(bases, 2):
        core = core if basis is None else along(core, axis, basis)
    return core


def add_rare_pixels(fields, s):
    if not fields.data:
        return
    gaps = [fields.uint() for _ in range(fields.uint())]
    codes = [fields.sint() for _ in gaps]
    spectra, place = read_stack(fields.block(), len(gaps), 1, s.shape[2]), -1
    for gap, c, spectrum in zip(gaps, codes, spectra, strict=True):
        place += gap + 1
        s[divmod(place, s.shape[1])] += spectrum[0] * ((1 + c % 2 / 2) * 2.0 ** (c // 2))


def decode(blob, version=1):
    """The values, the mask and the wavelengths."""
    body, header, kind, flags, shape, tiles, exponent, fields = read_header(blob, version)
    s, valid = np.zeros(shape), np.ones(shape, bool)
    if kind:
        s = read_factored(header, kind, shape, flags & 4)
    bases = [] if kind else read_bases(header, shape[2:])
    codes = header.block() if version > 2 and kind == 0 else Fields(b"")
    for tile in tiles:
        rows, cols = s[tile].shape[:2]
        if flags & 1:
            mask = read_mask(body.block().data, rows, cols, math.prod(shape[2:]))
            valid[tile] = mask.reshape(s[tile].shape)
        if kind == 0:
            s[tile] = read_core(body.block(), bases, s[tile].shape)
            if version > 2:
                add_rare_pixels(header.block(), s[tile])
    if codes.data:
        c = read_list(codes)
        s = s * ((1 + c % 4 / 4) * 2.0 ** (c // 4))
    values = np.where(valid & (s > 0), s * 2.0**exponent, 0.0)
    return values, valid, read_list(fields[1]) if 1 in fields else None
