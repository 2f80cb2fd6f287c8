"""Arrow arrays to and from the judges' JSON form, which ../index.ts describes."""

import base64
import decimal
import math
import re

import numpy as np
import pyarrow as pa
from pyarrow import types

DAY_ZERO = "1970-01-01T"


def to_json(array, paimon_type):
    """Times go through numpy, since Python's own hold neither nanoseconds nor the year 0."""
    kind = array.type
    if types.is_struct(kind):
        members = dict(zip((field.name for field in kind), array.flatten()))
        columns = {field.name: to_json(members[field.name], field.type) for field in paimon_type.fields}
        return with_nulls(array, lambda row: {name: column[row] for name, column in columns.items()})
    if types.is_map(kind):
        pairs = zip(to_json(array.values.field(0), paimon_type.key), to_json(array.values.field(1), paimon_type.value))
        return sliced(array, list(pairs))
    if types.is_list(kind):
        return sliced(array, to_json(array.values, paimon_type.element))
    if types.is_timestamp(kind):
        return mapped(array.view(pa.int64()), lambda count: timestamp_text(count, kind.unit, paimon_type.type))
    if types.is_date32(kind):
        return mapped(array.view(pa.int32()), lambda days: str(np.datetime64(days, "D")))
    if types.is_time(kind):
        millis = array.cast(pa.time32("ms")).view(pa.int32())
        return mapped(millis, lambda count: str(np.datetime64(count, "ms")).removeprefix(DAY_ZERO))
    if types.is_int64(kind):
        return mapped(array, str)
    if types.is_decimal(kind):
        return mapped(array, lambda value: format(value, f".{kind.scale}f"))
    if types.is_floating(kind):
        return mapped(array, float_json)
    return mapped(array, lambda value: base64.b64encode(value).decode() if isinstance(value, bytes) else value)


def mapped(array, convert):
    return [None if value is None else convert(value) for value in array.to_pylist()]


def with_nulls(array, value_at):
    return [value_at(row) if valid else None for row, valid in enumerate(array.is_valid().to_pylist())]


def sliced(array, items):
    offsets = array.offsets.to_pylist()
    return with_nulls(array, lambda row: items[offsets[row] : offsets[row + 1]])


def float_json(value):
    if math.isfinite(value):
        return value
    return "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"


def timestamp_text(count, unit, type_name):
    declared = re.search(r"\((\d)\)", type_name)
    precision = int(declared[1]) if declared else 6
    seconds, _, fraction = str(np.datetime64(count, unit)).partition(".")
    fraction = fraction.ljust(9, "0")
    if not fraction[precision:].strip("0"):
        fraction = fraction[:precision]
    zone = "Z" if "LOCAL" in type_name or "LTZ" in type_name else ""
    return seconds + ("." + fraction if fraction else "") + zone


def from_json(value, kind):
    """Gives what pyarrow takes for a value of this type."""
    if value is None:
        return None
    if types.is_struct(kind):
        unknown = set(value) - {field.name for field in kind}
        if unknown:
            raise ValueError(f"No such column: {sorted(unknown)}")
        return {field.name: from_json(value.get(field.name), field.type) for field in kind}
    if types.is_map(kind):
        return [(from_json(key, kind.key_type), from_json(item, kind.item_type)) for key, item in value]
    if types.is_list(kind):
        return [from_json(item, kind.value_type) for item in value]
    if types.is_timestamp(kind):
        return count_of(value.removesuffix("Z"), kind.unit)
    if types.is_date32(kind):
        return count_of(value, "D")
    if types.is_time(kind):
        return count_of(DAY_ZERO + value, "ms")
    if types.is_integer(kind):
        return int(str(value))
    if types.is_decimal(kind):
        return decimal.Decimal(value)
    if types.is_floating(kind):
        return float(value)
    if types.is_binary(kind) or types.is_large_binary(kind):
        return base64.b64decode(value, validate=True)
    return value


def count_of(text, unit):
    moment = np.datetime64(text, unit)
    # numpy wraps around in silence, as nanoseconds do outside 1678 to 2262.
    if str(moment)[:10] != text[:10]:
        raise ValueError(f"{text} does not fit 64 bits of {unit}")
    return int(moment.astype(np.int64))
