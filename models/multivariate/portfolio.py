"""The portfolio models that the registry names."""

from ..spec import Spec
from .densities import IndependentSkewedStudent, JointNormal, JointSkewedStudent, JointStudent
from .tvc import Tvc


def tvc_normal(spec: Spec, members: tuple[str, ...]) -> Tvc:
    return Tvc(JointNormal, spec, members)


def tvc_student(spec: Spec, members: tuple[str, ...]) -> Tvc:
    return Tvc(JointStudent, spec, members)


def tvc_skst(spec: Spec, members: tuple[str, ...]) -> Tvc:
    return Tvc(JointSkewedStudent, spec, members)


def tvc_skst_independent(spec: Spec, members: tuple[str, ...]) -> Tvc:
    return Tvc(IndependentSkewedStudent, spec, members)
