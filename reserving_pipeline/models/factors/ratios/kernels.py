"""The compiled loops: a node's histograms, its best split, and rows sent down a tree.

A node has several ratios at once. A histogram cell holds, for each ratio, the
sums of the residual, the denominator and the squared residual; then the sums of the `tallies`.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.features.kernels import kernel


@intrinsic
def _add_at_once(_: Any, array: Any, start: Any, amounts: Any) -> Any:
    """`array[start : start + len(amounts)] += amounts` in one vector instruction, unchecked."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        kind = ir.VectorType(ir.DoubleType(), len(amounts))
        added = ir.Constant(kind, ir.Undefined)
        for lane in range(len(amounts)):
            amount = builder.extract_value(values[2], lane)
            added = builder.insert_element(added, amount, ir.IntType(32)(lane))
        data = context.make_array(array)(context, builder, values[0]).data
        place = builder.bitcast(builder.gep(data, [values[1]]), kind.as_pointer())
        builder.store(builder.fadd(builder.load(place, align=8), added), place, align=8)

    return types.void(array, start, amounts), emit


@kernel
def fill_histograms(
    codes: Codes,
    rows: Codes,
    numerator: Array,
    denominator: Array,
    ratio: Array,
    tallies: Array,
    features: Codes,
    cells: Array,
    line: Array,
) -> None:
    """Adds the rows to `cells`, (feature, bin, sum). `line` is room for one row's sums."""
    # Unsigned positions in a flat array spare the checks that keep a loop from being vectorised.
    ratios, flat = len(ratio), cells.reshape(-1)
    bins, width = np.uint64(cells.shape[1]), np.uint64(len(line))
    if len(line) == 4:
        # One ratio and one tally is nearly all the work, and runs far faster unrolled.
        for row in rows:
            below, exposure = denominator[row, 0], tallies[row, 0]
            residual = numerator[row, 0] - ratio[0] * below
            for feature in features:
                at = (np.uint64(feature) * bins + codes[np.uint64(row), np.uint64(feature)]) * width
                sums = residual, below, residual * residual, exposure
                _add_at_once(flat, at, sums)  # type: ignore[call-arg]
        return
    for row in rows:
        for k in range(ratios):
            residual = numerator[row, k] - ratio[k] * denominator[row, k]
            line[k] = residual
            line[ratios + k] = denominator[row, k]
            line[2 * ratios + k] = residual * residual
        for k in range(tallies.shape[1]):
            line[3 * ratios + k] = tallies[row, k]
        for feature in features:
            at = (np.uint64(feature) * bins + codes[np.uint64(row), np.uint64(feature)]) * width
            for k in range(len(line)):
                flat[at + np.uint64(k)] += line[k]


@kernel
def order_bins(cells: Array, ratios: int, categorical: bool, order: Codes, work: Array) -> int:
    """Puts the occupied bins of one feature in `order`, and returns how many there are.

    Categories are sorted by their ratio, so that the best subset is a run from one end. Several
    ratios are first reduced to the direction in which the categories differ most.
    """
    used = 0
    for code in range(len(cells)):
        occupied = False
        for k in range(cells.shape[1]):
            occupied |= cells[code, k] != 0
        if occupied:
            order[used] = code
            used += 1
    if not categorical:
        return used
    score, direction = work[0], work[1]
    for k in range(ratios):
        direction[k] = 1.0
    for _ in range(1 if ratios == 1 else 4):
        for i in range(used):
            along, volume = 0.0, 1e-300
            for k in range(ratios):
                along += direction[k] * cells[order[i], k]
                volume += direction[k] ** 2 * abs(cells[order[i], ratios + k])
            score[i] = along / max(volume, 1e-12 * abs(along))
        for k in range(ratios):
            along, volume = 0.0, 1e-300
            for i in range(used):
                along += score[i] * cells[order[i], k]
                volume += score[i] ** 2 * abs(cells[order[i], ratios + k])
            direction[k] = along / volume
    for i in range(1, used):
        code, key, j = order[i], score[i], i
        while j > 0 and score[j - 1] > key:
            order[j], score[j] = order[j - 1], score[j - 1]
            j -= 1
        order[j], score[j] = code, key
    return used


@kernel
def best_cut(
    cells: Array,
    order: Codes,
    ratios: int,
    min_exposure: float,
    hurdle: float,
    by_difference: bool,
    shift_weight: float,
    work: Array,
) -> tuple[float, int, bool]:
    """The merit of the best cut of the ordered bins, how many go left, and if that side is larger.

    A cut must reduce the squared error by more than `hurdle` times what chance gives any one cut.
    """
    total, left = work[0], work[1]
    exposure, width = 3 * ratios, cells.shape[1]
    for k in range(width):
        total[k], left[k] = 0.0, 0.0
        for code in order:
            total[k] += cells[code, k]
    best, cut, left_is_larger = 0.0, 0, False
    for i in range(len(order) - 1):
        for k in range(width):
            left[k] += cells[order[i], k]
        if min(left[exposure], total[exposure] - left[exposure]) < min_exposure * (1 - 1e-12):
            continue
        gain, chance, spread, difference = 0.0, 0.0, 0.0, 0.0
        for k in range(ratios):
            volume = total[ratios + k]
            share = left[ratios + k] / volume if volume > 0 else 0.0
            if not 1e-9 < share < 1 - 1e-9:
                continue
            balance = volume * share * (1 - share)
            residual = left[k] - share * total[k]
            squares, own = total[2 * ratios + k], left[2 * ratios + k]
            # A side that holds one huge row is noisier than the node, and one that happens to
            # hold none is no quieter.
            variance = max(
                own * (1 - share) ** 2 + (squares - own) * share**2, squares * share * (1 - share)
            )
            gain += residual**2 / balance
            chance += variance / balance
            spread += (variance / balance) ** 2
            difference += abs(residual) / balance
        # With several ratios, chance gains average out and stray less far from their mean.
        merit = gain if hurdle == 0 else gain - chance - (hurdle - 1) * math.sqrt(spread)
        if merit <= 0:
            continue
        if by_difference:
            merit = difference
        if shift_weight > 0 and total[exposure + 1] > 0 and total[exposure + 2] > 0:
            past = left[exposure + 1] / total[exposure + 1]
            future = left[exposure + 2] / total[exposure + 2]
            middle = (past + future) / 2
            merit *= 1 + shift_weight * (future - past) ** 2 / max(middle * (1 - middle), 1e-9)
        if merit > best:
            best, cut, left_is_larger = merit, i + 1, 2 * left[exposure] >= total[exposure]
    return best, cut, left_is_larger


@kernel
def best_feature(
    cells: Array,
    features: Codes,
    categorical: Mask,
    margins: Array,
    ratios: int,
    min_exposure: float,
    by_difference: bool,
    shift_weight: float,
    order: Codes,
    work: Array,
    left: Mask,
) -> tuple[float, int]:
    """The merit and feature of a node's best split, whose bins are marked in `left`.

    A feature's margin is how many standard deviations its gain must stand above the best that
    searching so many bins finds in pure noise. NaN asks for no such test.
    """
    best, chosen = 0.0, -1
    for feature in features:
        used = order_bins(cells[feature], ratios, categorical[feature], order, work)
        if used < 2:
            continue
        # Sorting noise into two groups explains 2/pi of its variance.
        luck = 2 / math.pi * (used - 1 if categorical[feature] else 1 + math.log(used - 1))
        margin = margins[feature]
        hurdle = 0.0 if math.isnan(margin) else max(math.sqrt(luck) + 0.75 * margin, 0.1) ** 2
        merit, cut, left_is_larger = best_cut(
            cells[feature],
            order[:used],
            ratios,
            min_exposure,
            hurdle,
            by_difference,
            shift_weight,
            work,
        )
        if merit > best:
            best, chosen = merit, feature
            # A category that the node lacks goes with the larger side.
            for code in range(len(left)):
                left[code] = left_is_larger if categorical[feature] else code <= order[cut - 1]
            for i in range(used):
                left[order[i]] = i < cut
    return best, chosen


@kernel
def descend(codes: Codes, parents: Codes, features: Codes, left: Mask, nodes: Codes) -> None:
    """Moves `nodes` from 0 to the leaves. Split s divides `parents[s]` into 2s + 1 and 2s + 2."""
    for split in range(len(parents)):
        parent, feature, sides = parents[split], np.uint64(features[split]), left[split]
        for row in range(len(codes)):
            # Arithmetic, as a branch on the data would be mispredicted half the time.
            child = 2 * split + 2 - sides[codes[row, feature]]
            nodes[row] += (nodes[row] == parent) * (child - parent)
