"""LLVM's part: making machine code for this processor, and loading it."""

import ctypes
import os
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from llvmlite import binding as llvm

from mmenv._jit.entry import PYTHON_FUNCTIONS, entry_module


class Code(NamedTuple):
    """A loaded kernel. Both ways in take the address of a struct's words."""

    address: int
    """For other kernels."""
    enter: Callable[[int], int]
    """For Python. It runs without the GIL, and returns the address of an error or 0."""


def system() -> str:
    """What bitcode depends on."""
    return f"{llvm.get_process_triple()} {sys.implementation.cache_tag}"


@cache
def description() -> tuple[str, str]:
    """The processor's name and features, which Numba's variables can replace as they do its own."""
    name = os.environ.get("NUMBA_CPU_NAME")
    features = os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        try:
            features = "" if name == "generic" else llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot tell on some systems
            features = ""
    return name or llvm.get_host_cpu_name(), features


def compiled(name: str, bitcode: bytes, constants: Any, sized: bool) -> bytes:
    """The object code of a kernel's `bitcode`, with these `constants` in place of words.

    Loops are widened and unrolled only if it is `sized`. Otherwise that triples the time here, and
    gains little on short rows.
    """
    machine = _target_machine()
    module = llvm.parse_bitcode(bitcode)
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    entry = llvm.parse_assembly(entry_module(name, constants))
    entry.triple = module.triple
    entry.data_layout = module.data_layout
    module.link_in(entry)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and not value.name.startswith(name):
            value.linkage = "internal"
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=3 if sized else 1)
    options.loop_vectorization = options.loop_unrolling = sized
    options.slp_vectorization = True
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    return machine.emit_object(module)


def loaded(name: str, code: bytes) -> Code:
    """`code`, in memory for as long as the process lives."""
    engine = _engine()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    enter = ctypes.PYFUNCTYPE(ctypes.c_size_t, ctypes.c_size_t)
    return Code(engine.get_function_address(name), enter(engine.get_function_address(name + ".py")))


def _target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.initialize_native_asmparser()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(*description(), opt=3, reloc=relocation, jit=True)


@cache
def _engine() -> Any:
    for name in PYTHON_FUNCTIONS:
        llvm.add_symbol(name, ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value)
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
