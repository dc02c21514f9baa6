"""Explicit vectors for Numba kernels: of 256 bits, unless `splat_across` makes them wider.

All but `lookup` and `pick` are plain LLVM operations, which LLVM splits to fit any CPU. Those two have
paths for AVX2 and for NEON, and elsewhere go lane by lane. Offsets count elements from the start of
a contiguous array, and nothing checks them.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from skerry.calibrate.kernels.jit import target_cpu

VECTOR_BYTES = 32

_BYTE, _INDEX = ir.IntType(8), ir.IntType(32)


@cache
def cpu_has(feature: str) -> bool:
    """Of the CPU that Numba compiles for."""
    if feature == "neon":  # every 64-bit ARM has it, but macOS lists no features
        return target_cpu().triple.startswith(("aarch64-", "arm64-"))
    return f"+{feature}" in target_cpu().features.split(",")


def vectors_abreast() -> int:
    """How many vectors of 256 bits this CPU works on at once."""
    return 2 if cpu_has("avx512bw") else 1


class Vector(types.Type):
    """As many numbers of one type as fill a vector."""

    def __init__(self, element: Any, size: int = VECTOR_BYTES) -> None:
        self.element, self.size = element, size
        self.lanes = 8 * size // element.bitwidth
        self.is_float = isinstance(element, types.Float)
        super().__init__(f"Vector({element}, {size})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, to: Any) -> Any:
    start = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(start, [offset]), to.as_pointer())


def _call(builder: Any, name: str, result: Any, arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = builder.module.globals.get(name) or ir.Function(builder.module, signature, name)
    return builder.call(function, arguments)


def _rearrange(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(lanes))(lanes))


def _loading(vector: Vector, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = _pointer(context, builder, array, values[0], values[1], context.get_value_type(vector))
        return builder.load(start, align=1)

    return emit


@intrinsic
def load(typer: Any, array: Any, offset: Any) -> Any:
    vector = Vector(array.dtype)
    return vector(array, types.intp), _loading(vector, array)


@intrinsic
def load_like(typer: Any, array: Any, offset: Any, like: Any) -> Any:
    """A vector as wide as another."""
    return like(array, types.intp, like), _loading(like, array)


@intrinsic
def store(typer: Any, array: Any, offset: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target, position, value = values
        builder.store(value, _pointer(context, builder, array, target, position, value.type), align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp, Vector(array.dtype, vector.size)), emit


def _splatting(vector: Vector) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(context.get_value_type(vector)(ir.Undefined), values[1], _INDEX(0))
        return _rearrange(builder, first, [0] * vector.lanes)

    return emit


@intrinsic
def splat(typer: Any, like: Any, number: Any) -> Any:
    """One number in every lane, with the element type of the array `like`."""
    vector = Vector(like.dtype)
    return vector(like, like.dtype), _splatting(vector)


@intrinsic
def splat_across(typer: Any, like: Any, number: Any, parts: Any) -> Any:
    """The same, with 256 bits for each member of the tuple `parts`."""
    vector = Vector(like.dtype, VECTOR_BYTES * len(parts))
    return vector(like, like.dtype, parts), _splatting(vector)


@intrinsic
def lane_count(typer: Any, like: Any) -> Any:
    """Of a vector, or of one that is loaded from this array, as a constant."""
    lanes = (like if isinstance(like, Vector) else Vector(like.dtype)).lanes
    return types.intp(like), lambda context, *_: context.get_constant(types.intp, lanes)


@intrinsic
def lowest_of(typer: Any, like: Any) -> Any:
    """The lowest number of an array's type. A kernel that used `np.iinfo` would import SciPy to load."""
    return types.int64(like), lambda context, *_: context.get_constant(types.int64, like.dtype.minval)


def _lanewise(operation: Callable[[Any, Vector, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(typer: Any, left: Any, right: Any) -> Any:
        return left(left, left), lambda context, builder, signature, values: operation(builder, left, *values)

    return apply


def _larger(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
    """All whole numbers compare as signed ones."""
    compare = builder.fcmp_ordered if vector.is_float else builder.icmp_signed
    return builder.select(compare(">", a, b), a, b)


add = _lanewise(lambda builder, vector, a, b: (builder.fadd if vector.is_float else builder.add)(a, b))
subtract = _lanewise(lambda builder, vector, a, b: (builder.fsub if vector.is_float else builder.sub)(a, b))
multiply = _lanewise(lambda builder, vector, a, b: (builder.fmul if vector.is_float else builder.mul)(a, b))
maximum = _lanewise(_larger)


@intrinsic
def running_maximum(typer: Any, vector: Any) -> Any:
    """In each lane, the largest of the lanes up to it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        [largest], run = values, 1
        while run < vector.lanes:  # each second run of lanes takes in the last lane of the run before
            sources = [lane - lane % run - 1 if lane & run else lane for lane in range(vector.lanes)]
            largest, run = _larger(builder, vector, largest, _rearrange(builder, largest, sources)), 2 * run
        return largest

    return vector(vector), emit


@intrinsic
def last_everywhere(typer: Any, vector: Any) -> Any:
    lanes = [vector.lanes - 1] * vector.lanes
    return vector(vector), lambda context, builder, signature, values: _rearrange(builder, values[0], lanes)


@intrinsic
def multiply_add(typer: Any, left: Any, right: Any, addend: Any) -> Any:
    """`left * right + addend` in float lanes, fused where the CPU can."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, f"llvm.fmuladd.v{left.lanes}f{left.element.bitwidth}", values[0].type, values)

    return left(left, left, left), emit


@intrinsic
def where_equal(typer: Any, left: Any, right: Any, chosen: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.icmp_signed("==", *values[:2]), *values[2:])

    return chosen(left, left, chosen, chosen), emit


@intrinsic
def lanes_above(typer: Any, left: Any, right: Any) -> Any:
    """A number with one bit for each lane, set where `left` is the greater."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        compare = builder.fcmp_ordered if left.is_float else builder.icmp_signed
        return builder.zext(builder.bitcast(compare(">", *values), ir.IntType(left.lanes)), ir.IntType(64))

    return types.int64(left, left), emit


@intrinsic
def first_lane(typer: Any, lanes: Any) -> Any:
    """The lowest of the `lanes_above`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


@intrinsic
def lookup(typer: Any, table: Any, row_offset: Any, letters: Any, offset: Any) -> Any:
    """For each lane, the entry of a table's row that the lane's letter picks.

    `letters` holds bytes. A table of bytes must have rows of 32 entries.
    """
    vector = Vector(table.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = context.get_value_type(vector)
        row = _pointer(context, builder, table, values[0], values[1], result.element)
        first_letter = _pointer(context, builder, letters, values[2], values[3], ir.IntType(8))
        if vector.lanes == VECTOR_BYTES and cpu_has("avx2"):
            return _lookup_with_avx2(builder, row, first_letter, result)
        if vector.lanes == VECTOR_BYTES and cpu_has("neon"):
            places = builder.load(builder.bitcast(first_letter, result.as_pointer()), align=1)
            return _lookup_with_neon(builder, row, VECTOR_BYTES, places)
        picked = result(ir.Undefined)
        for lane in map(_INDEX, range(vector.lanes)):
            letter = builder.zext(builder.load(builder.gep(first_letter, [lane])), _INDEX)
            picked = builder.insert_element(picked, builder.load(builder.gep(row, [letter])), lane)
        return picked

    return vector(table, types.intp, letters, types.intp), emit


def _lookup_with_avx2(builder: Any, row: Any, first_letter: Any, vector: Any) -> Any:
    entries, letters = (
        builder.load(builder.bitcast(start, vector.as_pointer()), align=1) for start in (row, first_letter)
    )
    # The instruction picks within 16 bytes, so each half of the row is tried in turn.
    low, high = (
        _call(builder, "llvm.x86.avx2.pshuf.b", vector, [_rearrange(builder, entries, [*half] * 2), letters])
        for half in (range(16), range(16, 32))
    )
    return builder.select(builder.icmp_signed(">", letters, vector([15] * 32)), high, low)


def _lookup_with_neon(builder: Any, row: Any, size: int, places: Any) -> Any:
    """The bytes at 32 places in a row of `size` bytes.

    The instruction picks 16 from up to 64, and gives 0 for a place outside those.
    """
    half = ir.VectorType(_BYTE, 16)
    first = builder.bitcast(row, half.as_pointer())
    parts = [builder.load(builder.gep(first, [_INDEX(part)]), align=1) for part in range(size // 16)]
    halves = []
    for lanes in (range(16), range(16, 32)):
        picked = half(None)
        for start in range(0, size, 64):
            table = parts[start // 16 :][:4]
            within = builder.sub(_rearrange(builder, places, [*lanes]), half([start] * 16))
            found = _call(builder, f"llvm.aarch64.neon.tbl{len(table)}.v16i8", half, [*table, within])
            picked = builder.or_(picked, found)
        halves.append(picked)
    return builder.shuffle_vector(*halves, ir.VectorType(_INDEX, 32)([*range(32)]))


@intrinsic
def plus(typer: Any, left: Any, right: Any) -> Any:
    """Add. Lanes of 16 bits saturate; those of 32 have room to spare, and no instruction for it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if left.element == types.int16:
            return _call(builder, "llvm.sadd.sat.v16i16", values[0].type, values)
        return builder.add(*values)

    return left(left, left), emit


@intrinsic
def choose(typer: Any, wanted: Any, these: Any, others: Any) -> Any:
    """`these` in the lanes where `wanted` is not zero, and `others` in the rest."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.icmp_signed("!=", values[0], values[0].type(None)), *values[1:])

    return these(these, these, these), emit


@intrinsic
def spread(typer: Any, table: Any, entry: Any) -> Any:
    """One entry of a `spread_table`, in every lane."""
    vector = Vector(table.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = _pointer(context, builder, table, values[0], _INDEX(0), _INDEX)
        word = builder.load(builder.gep(words, [values[1]]), align=1)
        first = builder.insert_element(ir.VectorType(_INDEX, 8)(ir.Undefined), word, _INDEX(0))
        return builder.bitcast(_rearrange(builder, first, [0] * 8), context.get_value_type(vector))

    return vector(table, types.intp), emit


@intrinsic
def load_codes(typer: Any, like: Any, letters: Any, offset: Any) -> Any:
    """A letter for each lane of an array `like`, over and over until they fill a vector of bytes."""
    lanes = Vector(like.dtype).lanes

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = _pointer(context, builder, letters, values[1], values[2], ir.VectorType(_BYTE, lanes))
        return _rearrange(builder, builder.load(start, align=1), [*range(lanes)] * (32 // lanes))

    return Vector(types.int8)(like, letters, types.intp), emit


@intrinsic
def pick(typer: Any, table: Any, row_offset: Any, codes: Any) -> Any:
    """For each lane, the entry that its letter picks from a row of a `pick_table`."""
    vector = Vector(table.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = context.get_value_type(vector)
        row = _pointer(context, builder, table, values[0], values[1], result.element)
        if table.dtype != types.int16:
            return _pick_words(builder, row, values[2], result)
        paired = [lane + half for lane in range(16) for half in (0, 16)]
        planes = _pick_bytes(builder, row, values[2])
        return builder.bitcast(_rearrange(builder, planes, paired), result)

    return vector(table, types.intp, codes), emit


def _pick_words(builder: Any, row: Any, codes: Any, vector: Any) -> Any:
    """Entries of 32 bits. The instruction picks among eight, so each quarter of the row is tried in turn."""
    if cpu_has("neon"):
        each_byte = ir.VectorType(_BYTE, 32)
        entries = _rearrange(builder, codes, [byte // 4 for byte in range(32)])
        places = builder.add(builder.mul(entries, each_byte([4] * 32)), each_byte([0, 1, 2, 3] * 8))
        return builder.bitcast(_lookup_with_neon(builder, row, 128, places), vector)
    if not cpu_has("avx2"):
        return _gather(builder, row, codes, vector)
    places = builder.zext(_rearrange(builder, codes, [*range(8)]), vector)
    quarters, picked = builder.bitcast(row, vector.as_pointer()), vector(ir.Undefined)
    for quarter in range(4):
        entries = builder.load(builder.gep(quarters, [_INDEX(quarter)]), align=1)
        found = _call(builder, "llvm.x86.avx2.permd", vector, [entries, places])
        picked = builder.select(builder.icmp_signed(">=", places, vector([8 * quarter] * 8)), found, picked)
    return picked


def _pick_bytes(builder: Any, row: Any, codes: Any) -> Any:
    """The 16 low bytes and the 16 high bytes of the chosen entries. `codes` holds the letters twice."""
    vector = codes.type
    upper = builder.icmp_signed(">", codes, vector([15] * 32))
    if not cpu_has("avx2"):
        places = builder.add(builder.select(upper, builder.add(codes, vector([16] * 32)), codes), _HALVES)
        if cpu_has("neon"):
            return _lookup_with_neon(builder, row, 64, places)
        return _gather(builder, builder.bitcast(row, _BYTE.as_pointer()), places, vector)
    halves = builder.bitcast(row, vector.as_pointer())
    low, high = (
        _call(builder, "llvm.x86.avx2.pshuf.b", vector, [builder.load(start, align=1), codes])
        for start in (halves, builder.gep(halves, [_INDEX(1)]))
    )
    return builder.select(upper, high, low)


_HALVES = ir.VectorType(_BYTE, 32)([0] * 16 + [16] * 16)


def _gather(builder: Any, row: Any, places: Any, vector: Any) -> Any:
    picked = vector(ir.Undefined)
    for lane in map(_INDEX, range(vector.count)):
        place = builder.zext(builder.extract_element(places, lane), _INDEX)
        picked = builder.insert_element(picked, builder.load(builder.gep(row, [place])), lane)
    return picked
