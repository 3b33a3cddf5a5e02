"""The one place that knows which method a name stands for."""

from msfreq_ros.core.method import Method
from msfreq_ros.core.methods.orders.method import OrdersMethod
from msfreq_ros.core.methods.paper.method import PaperMethod
from msfreq_ros.core.methods.refined.method import RefinedMethod
from msfreq_ros.core.methods.ringdown.method import RingdownMethod
from msfreq_ros.core.settings import Settings

METHODS: dict[str, type[Method]] = {
    "refined": RefinedMethod,
    "ringdown": RingdownMethod,
    "finite_time": PaperMethod,
    "gradient": PaperMethod,
}


def method_for(settings: Settings) -> type[Method]:
    return OrdersMethod if settings.orders else METHODS[settings.method]
