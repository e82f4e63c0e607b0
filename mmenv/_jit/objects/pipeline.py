"""Numba's passes, with ours among them."""

import traceback
from typing import Any

from numba.core import compiler, inline_closurecall, ir, typed_passes, untyped_passes
from numba.core.compiler_machinery import register_pass

from mmenv._jit.objects.attempt import Attempt, Failure
from mmenv._jit.objects.lowering import CheckedLower
from mmenv._jit.objects.rewriting import Rewriter


@register_pass(mutates_CFG=True, analysis_only=False)
class _InlineAndRewrite(untyped_passes.InlineClosureLikes):
    """Comprehensions are inlined first, so that they are rewritten like any other code."""

    _name = "mmenv_inline_and_rewrite"

    def run_pass(self, state: Any) -> bool:
        # Numba would fill `np.array([... for ...])` in place, which fails for a list of rows.
        enabled = inline_closurecall.enable_inline_arraycall
        inline_closurecall.enable_inline_arraycall = False
        try:
            super().run_pass(state)
        finally:
            inline_closurecall.enable_inline_arraycall = enabled
        Rewriter(state.func_ir).rewrite()
        state.typingctx.refresh()  # the rewriting may have defined overloads
        state.targetctx.refresh()
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _LowerWithChecks(typed_passes.NativeLowering):
    _name = "mmenv_lower_with_checks"

    @property
    def lowering_class(self) -> type:
        return CheckedLower


_OURS = {
    untyped_passes.InlineClosureLikes: _InlineAndRewrite,
    typed_passes.NativeLowering: _LowerWithChecks,
}


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [(_OURS.get(stage, stage), about) for stage, about in manager.passes]
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        attempt = Attempt.current
        try:
            result = super().compile_extra(function)
        except Exception as error:
            attempt.failures.append(Failure(function, _place_of(error, function), error))
            raise
        attempt.failures = [each for each in attempt.failures if each.function is not function]
        return result


def _place_of(error: Exception, function: Any) -> Any:
    """The line that Numba was at. Not every error says, but the part that was at work knows."""
    code = function.__code__
    workers = [frame.f_locals.get("self") for frame, _ in traceback.walk_tb(error.__traceback__)]
    places = (getattr(each, "loc", None) for each in (error, *reversed(workers)))
    own = (place for place in places if getattr(place, "filename", None) == code.co_filename)
    return next(own, ir.Loc(code.co_filename, code.co_firstlineno))


OPTIONS = {"pipeline_class": _Pipeline, "boundscheck": True, "nogil": True, "error_model": "numpy"}
"""For compiling any function of a user's."""
