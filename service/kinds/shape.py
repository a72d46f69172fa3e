"""The shape by which a prior check or a calibration is costed."""

from groupr2.coding.encode import complete
from groupr2.cost import Shape
from groupr2.store.tables import unpack_table
from service.kinds.groups import Groups


def shape_of(groups: Groups) -> Shape:
    rows = len(complete(unpack_table(groups.inputs["data"]))[1]) if groups.coding else 0
    return Shape(rows, sum(groups.sizes.values()), len(groups.sizes))
