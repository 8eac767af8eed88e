from graphlib import TopologicalSorter

import grimp


def test_no_module_imports_itself_however_indirectly():
    graph = grimp.build_graph("routecert", exclude_type_checking_imports=True, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("routecert.base.errors") < order.index("routecert.cli.main")
