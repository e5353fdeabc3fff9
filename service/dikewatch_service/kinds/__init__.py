"""The kinds of structure. A new kind is one module and one line here."""

from dikewatch_service.kinds.base import Kind
from dikewatch_service.kinds.concrete import Concrete
from dikewatch_service.kinds.dam.kind import Dam
from dikewatch_service.kinds.dike import Dike
from dikewatch_service.kinds.reach import Reach
from dikewatch_service.kinds.revetment import Revetment

KINDS: dict[str, Kind] = {
    "concrete": Concrete(),
    "custom": Kind(),
    "dam": Dam(),
    "dike": Dike(),
    "reach": Reach(),
    "revetment": Revetment(),
}
