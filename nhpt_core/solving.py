"""For authors of solvers: the Solver protocol, and the parts that the built-in solvers are made of."""

from nhpt_core.eigen.basis import SharedBasis
from nhpt_core.eigen.follower import DensePencil, follow_columns, start_followers
from nhpt_core.eigen.pencil import Pencil
from nhpt_core.eigen.subspace import SharedSubspace
from nhpt_core.protocols.solver import Description, Seed, Solver, States
from nhpt_core.series.description import exceptional_point_warnings
from nhpt_core.series.higher import first_order_vectors
from nhpt_core.series.references import ReferenceSpace

__all__ = [
    "DensePencil",
    "Description",
    "Pencil",
    "ReferenceSpace",
    "Seed",
    "SharedBasis",
    "SharedSubspace",
    "Solver",
    "States",
    "exceptional_point_warnings",
    "first_order_vectors",
    "follow_columns",
    "start_followers",
]
