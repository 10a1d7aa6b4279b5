"""The innermost loop, written with explicit vectors.

Rows here are a few dozen numbers long. The loops that numba vectorises by itself spend most of such a row
on starting and finishing. LLVM maps these vectors to whatever the processor has.
"""

from typing import Any, Final

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

LANES: Final = 16


@intrinsic  # type: ignore[untyped-decorator]
def least_of_rows(
    _: Any, table: Any, origin: Any, offsets: Any, costs: Any, begin: Any, end: Any, shift: Any, out: Any
) -> Any:
    """Set out[k] to the least costs[r] + table[origin + offsets[r] + k] with begin ≤ r < end.

    k runs over the LANES places from `shift`.
    The arrays are contiguous and hold float64, `offsets` too. Nothing is checked against their ends.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table, offsets, costs, out = (
            context.make_array(signature.args[k])(context, builder, arguments[k]).data for k in (0, 2, 3, 7)
        )
        begin, end, shift = arguments[4:7]
        table = builder.gep(table, [builder.add(arguments[1], shift)])
        vector, index = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)

        def row_at(array: Any, place: Any) -> Any:
            return builder.bitcast(builder.gep(array, [place]), vector.as_pointer())

        least = cgutils.alloca_once_value(builder, ir.Constant(vector, [float("inf")] * LANES))
        with cgutils.for_range(builder, end, start=begin) as loop:
            offset = builder.fptosi(builder.load(builder.gep(offsets, [loop.index])), shift.type)
            cost = builder.insert_element(
                vector(None), builder.load(builder.gep(costs, [loop.index])), index(0)
            )
            cost = builder.shuffle_vector(cost, cost, ir.VectorType(index, LANES)(None))
            total = builder.fadd(cost, builder.load(row_at(table, offset), align=8))
            known = builder.load(least)
            builder.store(builder.select(builder.fcmp_ordered("<", total, known), total, known), least)
        builder.store(builder.load(least), row_at(out, shift), align=8)
        return context.get_dummy_value()

    return types.none(table, types.intp, offsets, costs, types.intp, types.intp, types.intp, out), generate
