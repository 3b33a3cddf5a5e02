import ast
from collections import defaultdict
from graphlib import TopologicalSorter

from support.signals import ROOT

CORE = ROOT / "msfreq_ros" / "core"


def test_the_folders_of_core_import_each_other_in_one_direction():
    imports = defaultdict(set)
    for path in CORE.rglob("*.py"):
        part = path.relative_to(CORE).with_suffix("").parts[0]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("msfreq_ros"):
                assert node.module.startswith("msfreq_ros.core."), path
                imports[part] |= {node.module.split(".")[2]} - {part}
    order = list(TopologicalSorter(imports).static_order())  # raises on a cycle
    assert order.index("finite_time") < order.index("search") < order.index("refined")
