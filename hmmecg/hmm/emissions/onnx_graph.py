"""A graph of ONNX operators, written in memory and run by ONNX Runtime on one thread.

The `onnx` package is large and slow to import, and a graph needs only a few of its messages. The
fields' numbers are those of ``onnx.proto``.
"""

from __future__ import annotations

import os
import struct
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from hmmecg.core.arrays import Floats, Ints

_IR_VERSION, _OPSET = 8, 17
_FLOAT, _INTS = 1, 7  # the types of tensors, and of attributes

Field = tuple[int, int | str | bytes]
Runner = Callable[..., list[Floats]]


class Graph:
    """Values go by name. The inputs are float32, of these shapes, in which -1 is any length."""

    def __init__(self, **inputs: Sequence[int]) -> None:
        self._inputs = list(inputs)
        self._fields = [(11, _value(name, shape)) for name, shape in inputs.items()]

    def add(self, operator: str, *inputs: str | Floats | Ints, **options: float | list[int]) -> str:
        """Apply an operator to values and constant arrays, and give the name of its result."""
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        result = f"{operator}{len(self._fields)}"
        fields: list[Field] = [*((1, name) for name in names), (2, result), (4, operator)]
        fields += [(5, _attribute(name, value)) for name, value in options.items()]
        self._fields.append((1, _message(*fields)))
        return result

    def runner(self, *outputs: str) -> Runner:
        """A function from the inputs, in order, to these values.

        It keeps its working memory between runs, so give it inputs of a bounded size.
        """
        graph = _message(*self._fields, (2, "hmmecg"), *((12, _message((1, o))) for o in outputs))
        model = _message((1, _IR_VERSION), (7, graph), (8, _message((2, _OPSET))))
        session = _session(model)
        return lambda *arrays: session.run(outputs, dict(zip(self._inputs, arrays, strict=True)))

    def _constant(self, array: Floats | Ints) -> str:
        name = f"constant{len(self._fields)}"
        kind, dtype = (_FLOAT, "<f4") if array.dtype.kind == "f" else (_INTS, "<i8")
        sizes, data = [(1, size) for size in array.shape], array.astype(dtype).tobytes()
        self._fields.append((5, _message(*sizes, (2, kind), (8, name), (9, data))))
        return name


@lru_cache(maxsize=4)  # for a model that is loaded, or unpickled, again and again
def _session(model: bytes) -> Any:
    # ONNX Runtime would else report its use to its makers. It reads this when it is imported.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1  # no pool, so forks are safe
    options.log_severity_level = 3
    options.enable_mem_pattern = False  # which would keep a plan for every length
    return onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])


def _value(name: str, shape: Sequence[int]) -> bytes:
    sizes = _message(*((1, b"" if size < 0 else _message((1, size))) for size in shape))
    return _message((1, name), (2, _message((1, _message((1, _FLOAT), (2, sizes))))))


def _attribute(name: str, value: float | list[int]) -> bytes:
    if isinstance(value, list):
        return _message((1, name), (20, _INTS), *((8, each) for each in value))
    return _message((1, name), (20, _FLOAT)) + struct.pack("<Bf", 2 << 3 | 5, value)


def _message(*fields: Field) -> bytes:
    """Numbered fields in Protocol Buffers' wire format. No number may be negative."""
    parts = []
    for number, value in fields:
        if isinstance(value, int):
            parts += [_varint(number << 3), _varint(value)]
        else:
            data = value.encode() if isinstance(value, str) else value
            parts += [_varint(number << 3 | 2), _varint(len(data)), data]
    return b"".join(parts)


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)
