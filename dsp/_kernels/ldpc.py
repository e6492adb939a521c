"""LDPC decoding and encoding.

A soft decoder's schedule is a list of checks, 32 side by side, of two edges or more. Check c has
the edges `bounds[c]` to `bounds[c + 1]`. Edge e reads 32 beliefs from `places[2 e]`, and writes
them there and to `places[2 e + 1]` unless that is -1, which is how a circulant wraps round. LLRs
count in 1/32.
"""

from typing import Any

import numpy as np

from dsp._kernels.lanes import (
    WIDTH,
    equal,
    excess,
    filled,
    load,
    maximum,
    minimum,
    signs,
    store,
    store_unless_negative,
)
from dsp.arrays import ByteRows, Bytes, FloatRows, Floats, Indices, Offsets, Shorts
from dsp.jit import Kernel, helper

LLR_UNIT = 32
GROUP = 360
USED_LANES = 30  # Of a circulant's 360 checks, in 12 turns.
# A group of beliefs, with a copy of its other end on each side, and room for a write to overrun.
STRIDE = GROUP + 3 * WIDTH
_HEARD = 3  # The received bit's vote, against 2 for a check's: it wins ties and no more.
_CERTAIN = 8000
_MOST_CHANNEL_LLR = 30.0


@helper
def _combine(a: Any, b: Any) -> Any:
    """The magnitude of the LLR of two bits' sum: min(a, b) + f(a + b) - f(|a - b|).

    f(x) = ln(1 + exp(-x)) is taken as max(0.625 - x / 4, 0). While f(a + b) is above 0, the
    result is then half of min(a, b), which is also its floor.
    """
    low = minimum(a, b)
    return maximum(low - (excess(82, maximum(a, b) - low) >> 2), low >> 1)


@helper
def _magnitude(value: Any) -> Any:
    return maximum(value, filled(0, 0) - value)


@helper
def _reply(value: Any, parity: Any, sizes: Any) -> Any:
    least, to_others, difference = sizes
    negative = (parity ^ value) >> 15
    return (to_others ^ (difference & equal(_magnitude(value), least)) ^ negative) - negative


@helper
def _send(
    beliefs: Shorts, messages: Shorts, first: Any, places: Offsets, edge: int, new: Any
) -> None:
    """The change is added to a fresh reading, as a layer may meet one bit twice."""
    place, slot = places[np.uint64(2 * edge)], first + WIDTH * edge
    belief = load(beliefs, place) + (new - load(messages, slot))
    store(messages, slot, new)
    store(beliefs, place, belief)
    store_unless_negative(beliefs, places[np.uint64(2 * edge + 1)], belief)


@helper
def _sweep(
    beliefs: Shorts,
    messages: Shorts,
    bounds: Offsets,
    places: Offsets,
    masks: Shorts,
    limit: int,
    gap: int,
    degree: int,
) -> None:
    """One layered iteration of the A-min* algorithm (Jones, Valles, Smith and Villasenor, 2003).

    The least reliable bit of a check gets the exact message, and all others share one that has
    their own part left in. It costs a third of sum-product, and loses hundredths of a dB where
    min-sum loses half of one. `masks` has the lanes in use, then those of the edge `gap`.
    `degree` is the number of edges that every check has, or 0 to look each one up.
    """
    used, gap_used = load(masks, 0), load(masks, WIDTH)
    for check in range(bounds.size - 1):
        first = np.int64(bounds[check])
        edges = degree if degree else bounds[check + 1] - first
        own_messages, own_places = WIDTH * first, places[2 * first :]
        # The first two edges need no combining, and only the very first can be the gap.
        head = load(beliefs, own_places[0]) - load(messages, own_messages)
        head_used = gap_used if first == gap else filled(-1, 0)
        head = (head & head_used) | ((head_used ^ -1) & _CERTAIN)
        second = load(beliefs, own_places[2]) - load(messages, own_messages + WIDTH)
        store(masks, 3 * WIDTH, second)
        parity = head ^ second
        least = minimum(_magnitude(head), _magnitude(second))
        rest = maximum(_magnitude(head), _magnitude(second))
        for edge in range(2, edges):
            value = load(beliefs, own_places[np.uint64(2 * edge)])
            value = value - load(messages, own_messages + WIDTH * edge)
            store(masks, WIDTH * (2 + edge), value)
            parity = parity ^ value
            rest = _combine(rest, maximum(least, _magnitude(value)))
            least = minimum(least, _magnitude(value))
        to_others = minimum(_combine(rest, least), limit) & used
        sizes = (least, to_others, (minimum(rest, limit) & used) ^ to_others)
        message = _reply(head, parity, sizes) & head_used
        _send(beliefs, messages, own_messages, own_places, 0, message)
        for edge in range(1, edges):
            message = _reply(load(masks, WIDTH * (2 + edge)), parity, sizes)
            _send(beliefs, messages, own_messages, own_places, edge, message)


@helper
def _unsatisfied(
    beliefs: Shorts, bounds: Offsets, places: Offsets, masks: Shorts, gap: int, enough: int
) -> int:
    """The lanes, as bits, in which a check fails. It stops early once all of `enough` have."""
    failed, used = 0, signs(load(masks, 0))
    for check in range(bounds.size - 1):
        parity = filled(0, 0)
        for edge in range(np.uint64(bounds[check]), np.uint64(bounds[check + 1])):
            value = load(beliefs, places[edge + edge])
            parity = parity ^ (value & load(masks, WIDTH) if edge == np.uint64(gap) else value)
        failed |= signs(parity) & used
        if failed and failed & enough == enough:
            break
    return failed


@helper
def _fixed(llr: Any) -> Any:
    clipped = min(max(llr, np.float32(-_MOST_CHANNEL_LLR)), np.float32(_MOST_CHANNEL_LLR))
    return np.int16(np.rint(clipped * np.float32(LLR_UNIT)))


@Kernel
def decode_circulant(
    llrs: Floats,
    layers: int,
    bounds: Offsets,
    places: Offsets,
    gap: int,
    most_iterations: int,
    limit: int,
    beliefs: Shorts,
    messages: Shorts,
    masks: Shorts,
    bits: Bytes,
) -> int:
    """Decode one word. Return the iterations, or their complement (~n) if checks still fail."""
    groups = llrs.size // GROUP
    information = (groups - layers) * GROUP
    for n in range(llrs.size):  # The messages' room serves for a moment.
        messages[n] = _fixed(llrs[n])
    for group in range(groups):
        row = beliefs[group * STRIDE :]
        own = row[WIDTH:]
        if group < groups - layers:
            source = messages[group * GROUP :]
            for n in range(GROUP):
                own[n] = source[n]
        else:
            source = messages[information + group - (groups - layers) :]
            for n in range(GROUP):
                own[n] = source[np.uint64(n * layers)]
        store(row, 0, load(row, GROUP))
        store(row, WIDTH + GROUP, load(row, WIDTH))
    for n in range(messages.size):
        messages[n] = 0

    iterations, degree = 0, bounds[1]
    for check in range(bounds.size):
        degree *= bounds[check] == check * bounds[1]
    failed = _unsatisfied(beliefs, bounds, places, masks, gap, 0)
    while failed and iterations < most_iterations:
        # A constant degree unrolls the loops over the edges. That pays where checks are short,
        # which is at the low rates, and those need the most iterations.
        if degree == 4:
            _sweep(beliefs, messages, bounds, places, masks, limit, gap, 4)
        elif degree == 5:
            _sweep(beliefs, messages, bounds, places, masks, limit, gap, 5)
        elif degree == 6:
            _sweep(beliefs, messages, bounds, places, masks, limit, gap, 6)
        elif degree == 7:
            _sweep(beliefs, messages, bounds, places, masks, limit, gap, 7)
        else:
            _sweep(beliefs, messages, bounds, places, masks, limit, gap, 0)
        iterations += 1
        failed = _unsatisfied(beliefs, bounds, places, masks, gap, 0)

    for group in range(groups):
        own = beliefs[group * STRIDE + WIDTH :]
        if group < groups - layers:
            target = bits[group * GROUP :]
            for n in range(GROUP):
                target[n] = own[n] < 0
        else:
            target = bits[information + group - (groups - layers) :]
            for n in range(GROUP):
                target[np.uint64(n * layers)] = own[n] < 0
    return ~iterations if failed else iterations


@Kernel
def decode_side_by_side(
    llrs: FloatRows,
    bounds: Offsets,
    places: Offsets,
    most_iterations: int,
    limit: int,
    beliefs: Shorts,
    messages: Shorts,
    masks: Shorts,
    bits: ByteRows,
    iterations: Indices,
) -> None:
    """Decode 32 words at a time, one in each lane. A word is taken when its own checks hold."""
    words, length = llrs.shape
    for first in range(0, words, WIDTH):
        count = min(WIDTH, words - first)
        beliefs[:] = 0
        messages[:] = 0
        for lane in range(count):
            source = llrs[first + lane]
            for n in range(length):
                beliefs[np.uint64(n * WIDTH + lane)] = _fixed(source[n])
        waiting, done = (1 << count) - 1, 0
        while True:
            failed = _unsatisfied(beliefs, bounds, places, masks, -1, waiting)
            for lane in range(count):
                bad = failed >> lane & 1
                if waiting >> lane & 1 and (not bad or done == most_iterations):
                    waiting ^= 1 << lane
                    iterations[first + lane] = ~done if bad else done
                    target = bits[first + lane]
                    for n in range(length):
                        target[n] = beliefs[np.uint64(n * WIDTH + lane)] < 0
            if not waiting:
                break
            _sweep(beliefs, messages, bounds, places, masks, limit, -1, 0)
            done += 1


@Kernel
def decode_by_votes(
    received: ByteRows,
    bounds: Offsets,
    columns: Offsets,
    most_iterations: int,
    bits: ByteRows,
    iterations: Indices,
) -> None:
    """Hard decoding. Each check tells each of its bits the sum of the others, and a bit follows
    the majority of those replies and of what was received; a tie goes to the latter."""
    length = received.shape[1]
    replies, votes = np.empty(columns.size, np.int8), np.empty(length, np.int32)
    tally = np.empty(length, np.int32)
    for word in range(received.shape[0]):
        heard, decided = received[word], bits[word]
        replies[:] = 0
        for n in range(length):  # Votes for 1 are positive.
            votes[n], decided[n] = 2 * _HEARD * np.int32(heard[n]) - _HEARD, heard[n]
        done = 0
        while True:
            failed = 0
            for check in range(bounds.size - 1):
                for edge in range(np.uint64(bounds[check]), np.uint64(bounds[check + 1])):
                    failed ^= decided[np.uint32(columns[edge])]
                if failed:
                    break
            if not failed or done == most_iterations:
                iterations[word] = ~done if failed else done
                break
            for n in range(length):
                tally[n] = 2 * _HEARD * np.int32(heard[n]) - _HEARD
            for check in range(bounds.size - 1):
                first, last = np.uint64(bounds[check]), np.uint64(bounds[check + 1])
                parity = False
                for edge in range(first, last):  # A check never hears its own vote back.
                    parity ^= votes[np.uint32(columns[edge])] > replies[edge]
                for edge in range(first, last):
                    column = np.uint32(columns[edge])
                    replies[edge] = 2 if parity ^ (votes[column] > replies[edge]) else -2
                    tally[column] += replies[edge]
            for n in range(length):
                votes[n], decided[n] = tally[n], tally[n] > 0
            done += 1


@Kernel
def accumulate_parity(
    information: Bytes, groups: Indices, addresses: Indices, layers: int, parity: Bytes
) -> None:
    sums = np.zeros((layers, 2 * GROUP), np.uint8)
    for edge in range(groups.size):
        source = information[groups[edge] * GROUP :]
        target = sums[addresses[edge] % layers, addresses[edge] // layers :]
        for n in range(GROUP):
            target[n] ^= source[n]
    running = 0
    for position in range(GROUP):
        for layer in range(layers):
            running ^= sums[layer, position] ^ sums[layer, GROUP + position]
            parity[position * layers + layer] = running
