"""The ways into a kernel and out of it, in LLVM's language.

A way in returns null, or else the error: the address of Numba's record of a `raise`, or 1 if a
Python function failed, whose exception is then pending.

The kernel gets its struct twice: as words, and as a table of `constants` in the same order. LLVM
folds what the table knows into the code, and that is all that makes a kernel sized.
"""

from typing import Any

KERNEL = "mmenv.kernel"
INVOKE = "mmenv.invoke"
PYTHON_FUNCTIONS = (
    *("PyEval_SaveThread", "PyEval_RestoreThread", "PyGILState_Ensure", "PyGILState_Release"),
    *("PyObject_CallNoArgs", "Py_DecRef"),
)

_MODULE = """
declare ptr @PyEval_SaveThread()
declare void @PyEval_RestoreThread(ptr)
declare i32 @PyGILState_Ensure()
declare void @PyGILState_Release(i32)
declare ptr @PyObject_CallNoArgs(ptr)
declare void @Py_DecRef(ptr)
declare i32 @{kernel}(ptr, ptr, ptr, ptr)

define ptr @"{name}"(ptr dereferenceable({size}) %words) noinline nounwind {{
  %result = alloca ptr
  %error = alloca ptr
  store ptr null, ptr %error
  %status = call i32 @{kernel}(ptr %result, ptr %error, ptr %words, ptr {constants})
  %failed = icmp sgt i32 %status, 0
  %raised = load ptr, ptr %error
  %outcome = select i1 %failed, ptr %raised, ptr null
  ret ptr %outcome
}}

define ptr @"{name}.py"(ptr %words) nounwind {{
  %thread = call ptr @PyEval_SaveThread()
  %outcome = call ptr @"{name}"(ptr %words)
  call void @PyEval_RestoreThread(ptr %thread)
  ret ptr %outcome
}}

define ptr @{invoke}(ptr %cell) alwaysinline {{
  %slot = load ptr, ptr %cell
  %code = load atomic ptr, ptr %slot acquire, align 8
  %missing = icmp eq ptr %code, null
  br i1 %missing, label %python, label %compiled
compiled:
  %second = getelementptr ptr, ptr %cell, i64 1
  %words = load ptr, ptr %second
  %outcome = call ptr %code(ptr %words)
  ret ptr %outcome
python:
  %called = call ptr @call_python(ptr %cell)
  ret ptr %called
}}

define ptr @call_python(ptr %cell) noinline cold {{
  %third = getelementptr ptr, ptr %cell, i64 2
  %method = load ptr, ptr %third
  %lock = call i32 @PyGILState_Ensure()
  %none = call ptr @PyObject_CallNoArgs(ptr %method)
  call void @Py_DecRef(ptr %none)
  call void @PyGILState_Release(i32 %lock)
  %failed = icmp eq ptr %none, null
  %outcome = select i1 %failed, ptr inttoptr (i64 1 to ptr), ptr null
  ret ptr %outcome
}}
"""


def entry_module(name: str, constants: tuple[Any, ...]) -> str:
    """A module that defines `name` for kernels to call, and `name.py` for Python."""
    tables: dict[Any, str] = {}
    lines = []

    def table(words: tuple[Any, ...]) -> str:
        if words not in tables:
            kinds = ["ptr" if isinstance(word, tuple) else "i64" for word in words]
            values = [f"ptr {table(w)}" if isinstance(w, tuple) else f"i64 {w}" for w in words]
            tables[words] = f"@constants{len(tables)}"
            kind = ", ".join(kinds)
            value = ", ".join(values)
            lines.append(f"{tables[words]} = private constant {{{kind}}} {{{value}}}")
        return tables[words]

    names = {"name": name, "kernel": KERNEL, "invoke": INVOKE}
    text = _MODULE.format(**names, constants=table(constants), size=8 * len(constants))
    return "\n".join([*lines, text])
