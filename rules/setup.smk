# The checked configuration, the `stage` command, and what happens as a run starts.

import shlex
import sys
import time
from contextlib import contextmanager
from pathlib import Path

# A checkout runs its own code, installed or not. In a wheel the package is this folder's parent.
if Path(workflow.basedir, "workflow", "routecert").is_dir():
    sys.path.insert(0, str(Path(workflow.basedir, "workflow")))

from routecert.pipeline.config.load import load_config
from routecert.base.errors import InputError
from routecert.pipeline.jobs import launch
from routecert.pipeline.jobs.failures import errors_in
from routecert.pipeline.jobs.locks import clear_locks_of_dead_runs
from routecert.pipeline.jobs.stale import set_aside_stale_results


@contextmanager
def stopping_on_bad_input():
    """End with one message, where Snakemake would bury it in a traceback."""
    try:
        yield
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)


with stopping_on_bad_input():
    CONFIG = load_config(config, USER_CONFIG, workflow.overwrite_configfiles)

if workflow.is_main_process:
    clear_locks_of_dead_runs(Path(".snakemake"))

# `stage MODULE:FUNCTION --NAME VALUE ...` calls a function of routecert.pipeline.stages. It is a shell
# function, and not a parameter, so that moving the project or its Python reruns nothing.
IN_CONDA = any(str(method) == "conda" for method in workflow.deployment_settings.deployment_method)
LAUNCH = shlex.join(["python" if IN_CONDA else sys.executable, "-P", launch.__file__])
shell.prefix('set -euo pipefail; stage() {{ {LAUNCH} "$@"; }};')

STARTED = time.time()


onerror:
    logs = [Path(log) for job in workflow.dag.needrun_jobs() for log in job.log]
    for message in errors_in(logs, since=STARTED):
        logger.error(message)


onstart:
    rewritten = [Path(file) for job in workflow.dag.needrun_jobs() for file in job.output]
    for path in set_aside_stale_results(Path("results"), rewritten):
        logger.info(f"{path} is out of date, and has moved to {path.parent / 'stale'}.")
