"""Run one stage as a job: `python -P launch.py MODULE:FUNCTION --log LOG --NAME VALUE ...`.

The flags are the function's own arguments. Those whose names start with `out` are its outputs.
This file is run by its path, since a stage's conda environment holds the stage's dependencies
but not RouteCert. Adding the package's parent to the path instead would expose all that is
installed beside it, and end the isolation.
"""

import importlib.util
import sys
from pathlib import Path

if __name__ == "__main__":
    spec = importlib.util.spec_from_file_location(
        "routecert", Path(__file__).parents[2] / "__init__.py"
    )
    assert spec is not None
    assert spec.loader is not None
    sys.modules["routecert"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["routecert"])

    from routecert.pipeline.jobs.run import run_job

    sys.exit(run_job(sys.argv[1:]))
