"""Running a tape forward, and its adjoint backward. Each is compiled for one lane, and for many."""

import numpy as np

from sirbayes._native.library import Library
from sirbayes._native.source import (
    LANES,
    Callback,
    Exports,
    Pointer,
    call,
    floats,
    inner,
    pointer_to,
    pulled,
)
from sirbayes.tape import _renewing, _runs
from sirbayes.tape import instructions as ins
from sirbayes.tape._runs import add_products, add_scaled, convolve, dot, sum_of
from sirbayes.tape.instructions import Floats, Integers


@inner
def _is_set(at: int, integers: Integers, slot: int) -> bool:
    """Whether a single lane's float is not zero, by its bits: lanes have no comparisons."""
    return pointer_to(at, integers)[slot] << 1 != 0


def _forward(
    code: Integers, rows: int, table: Integers, links: Integers, v: Floats, at: int
) -> float:
    """`at` is the address of `v`."""
    lanes = links[ins.N_LANES]
    for row in range(0, rows * ins.WIDTH, ins.WIDTH):
        op, n, out = np.int64(code[row]), np.int64(code[row + ins.N]), np.int64(code[row + ins.OUT])
        a, b = np.int64(code[row + ins.A]), np.int64(code[row + ins.B])
        c, p = np.int64(code[row + ins.C]), np.int64(code[row + ins.P])
        if n == 1 and ins.ADD <= op <= ins.SCALE:  # most of a loop's body
            x, y = v[a], v[b]
            v[out] = (
                x * y
                if (op == ins.MULTIPLY) | (op == ins.SCALE)
                else (x - y if op == ins.SUBTRACT else x + y)
            )
        elif n * lanes == 1 and op >= ins.GREATER:
            call(links[ins.ONE_FLOAT], (op, out, a, b, at))
        elif n * lanes == 1 and op == ins.SELECT:
            v[out] = v[a if _is_set(at, links, c) else b]
        elif op >= ins.FIRST_OF_FLOATS:
            call(links[ins.EACH_FLOAT], (op, n, out, a, b, c, lanes, at, at, 0))
        elif op == ins.GATHER:
            first = np.int64(code[row + ins.TABLE])
            for i in range(n):
                v[out + i] = v[table[first + i]]
        elif op == ins.SUM_GATHERED:
            first = np.int64(code[row + ins.TABLE])
            for i in range(n):
                total = 0.0
                for j in range(first + i * p, first + i * p + p):
                    total += v[table[j]]
                v[out + i] = total
        elif op == ins.SUM:
            v[out] = sum_of(v, a, n)
        elif op == ins.CUMULATE:
            total = 0.0
            for i in range(n):
                total += v[a + i]
                v[out + i] = total
        elif op == ins.FILL:
            x = v[a]
            for i in range(n):
                v[out + i] = x
        elif op == ins.ADD:
            for i in range(n):
                v[out + i] = v[a + i] + v[b + i]
        elif op == ins.SUBTRACT:
            for i in range(n):
                v[out + i] = v[a + i] - v[b + i]
        elif op == ins.MULTIPLY:
            for i in range(n):
                v[out + i] = v[a + i] * v[b + i]
        elif op == ins.SHIFT:
            y = v[b]
            for i in range(n):
                v[out + i] = v[a + i] + y
        elif op == ins.SCALE:
            y = v[b]
            for i in range(n):
                v[out + i] = v[a + i] * y
        elif op == ins.MATRIX_PRODUCT:  # b is stored transposed
            q = np.int64(code[row + ins.Q])
            for i in range(n):
                for j in range(q):
                    v[out + i * q + j] = dot(v, a + i * p, v, b + j * p, p)
        elif op == ins.CONVOLVE:
            for i in range(n):
                v[out + i] = 0.0
            convolve(v, b + p - 1, p, a - p + 1, -1, v, out, n)
        elif op == ins.INTEGRATE:
            n_states, size = links[p + 2], 8 * lanes
            for i in range(n_states):
                v[out + i] = v[a + i]
            flows = at + size * (out + (n + 1) * n_states)
            call(links[p], (at + size * b, at + size * out, flows, 0, n, links[p + 4]))
        elif op == ins.RENEW:
            sizes, first = (n, p, np.int64(code[row + ins.Q])), np.int64(code[row + ins.TABLE])
            _renewing.forward(sizes, (out, a, b, c), table, first, links, v, at)
        else:
            call(links[p], (at + 8 * a, at + 8 * out, 0, 0))
    return 0.0


def _backward(
    code: Integers,
    rows: int,
    table: Integers,
    links: Integers,
    v: Floats,
    at: int,
    bar: Floats,
    bar_at: int,
) -> float:
    lanes = links[ins.N_LANES]
    for row in range((rows - 1) * ins.WIDTH, -1, -ins.WIDTH):
        op, n, out = np.int64(code[row]), np.int64(code[row + ins.N]), np.int64(code[row + ins.OUT])
        a, b = np.int64(code[row + ins.A]), np.int64(code[row + ins.B])
        c, p = np.int64(code[row + ins.C]), np.int64(code[row + ins.P])
        if n == 1 and ins.ADD <= op <= ins.SCALE:
            pull = bar[out]
            if (op == ins.MULTIPLY) | (op == ins.SCALE):
                bar[a] += pulled(pull, v[b])
                if p:
                    bar[b] += pulled(pull, v[a])
            else:
                bar[a] += pull
                if p:
                    bar[b] += 0.0 - pull if op == ins.SUBTRACT else pull
        elif op >= ins.FIRST_WITH_DERIVATIVE:
            if n == 1:
                bar[a] += pulled(bar[out], v[out + 1])
            else:
                add_products(bar, a, out, v, out + n, n)
        elif op == ins.GATHER:
            first = np.int64(code[row + ins.TABLE])
            quarter = n >> 2  # neighbours often add to one slot, and would wait for each other
            for i in range(quarter):
                for k in range(4):
                    place = i + k * quarter
                    bar[table[first + place]] += bar[out + place]
            for i in range(4 * quarter, n):
                bar[table[first + i]] += bar[out + i]
        elif op == ins.SUM_GATHERED:
            first = np.int64(code[row + ins.TABLE])
            for i in range(n):
                pull = bar[out + i]
                for j in range(first + i * p, first + i * p + p):
                    bar[table[j]] += pull
        elif op == ins.SUM:
            pull = bar[out]
            for i in range(n):
                bar[a + i] += pull
        elif op == ins.CUMULATE:
            total = 0.0
            for i in range(n - 1, -1, -1):
                total += bar[out + i]
                bar[a + i] += total
        elif op == ins.FILL:
            bar[a] += sum_of(bar, out, n)
        elif (op == ins.ADD) | (op == ins.SUBTRACT):
            add_scaled(bar, a, 1.0, bar, out, n)
            if p:
                add_scaled(bar, b, 1.0 if op == ins.ADD else -1.0, bar, out, n)
        elif op == ins.MULTIPLY:
            add_products(bar, a, out, v, b, n)
            if p:
                add_products(bar, b, out, v, a, n)
        elif op == ins.SHIFT:
            add_scaled(bar, a, 1.0, bar, out, n)
            if p:
                bar[b] += sum_of(bar, out, n)
        elif op == ins.SCALE:
            factor, total = v[b], 0.0
            for i in range(n):
                bar[a + i] += pulled(bar[out + i], factor)
            if p:
                for i in range(n):
                    total += pulled(bar[out + i], v[a + i])
                bar[b] += total
        elif n * lanes == 1 and op == ins.SELECT:
            bar[a if _is_set(at, links, c) else b] += bar[out]
        elif op == ins.SELECT:
            call(links[ins.EACH_FLOAT], (op, n, out, a, b, c, lanes, at, bar_at, 1))
        elif op == ins.MATRIX_PRODUCT:
            q = np.int64(code[row + ins.Q])
            for i in range(n):
                for j in range(q):
                    pull = bar[out + i * q + j]
                    add_scaled(bar, a + i * p, pull, v, b + j * p, p)
                    add_scaled(bar, b + j * p, pull, v, a + i * p, p)
        elif op == ins.CONVOLVE:
            convolve(v, b, p, out, 1, bar, a, n)
            for lag in range(p * code[row + ins.Q]):
                bar[b + lag] += dot(bar, out, v, a - lag, n)
        elif op == ins.NEGATIVE_BINOMIAL:
            for k in range(2):
                add_products(bar, b if k else a, out, v, out + (k + 1) * n, n)
        elif op == ins.INTEGRATE:
            n_states, size = links[p + 2], 8 * lanes
            bars = (at + size * c, bar_at + size * out, bar_at + size * (out + (n + 1) * n_states))
            call(links[p + 1], (at + size * b, at + size * out, *bars, 0, n, links[p + 4]))
            add_scaled(bar, a, 1.0, bar, out, n_states)
            add_scaled(bar, b, 1.0, v, c, n * links[p + 3])
        elif op == ins.RENEW:
            sizes, first = (n, p, np.int64(code[row + ins.Q])), np.int64(code[row + ins.TABLE])
            _renewing.backward(sizes, (out, a, b, c), table, first, v, bar)
        elif op == ins.CALL:
            call(links[p], (at + 8 * a, at + 8 * out, bar_at + 8 * a, bar_at + 8 * out))
    return 0.0


def _passes() -> Exports:
    exports: Exports = {}
    for lanes in (1, LANES):
        tape = (Pointer(np.int32), int, Pointer(np.int32), Pointer(np.int64), floats(lanes), int)
        exports[f"forward_{lanes}"] = Callback(_forward, tape)
        exports[f"backward_{lanes}"] = Callback(_backward, (*tape, floats(lanes), int))
    return exports


PASSES = Library(_passes, uses=[ins, _renewing, _runs])
