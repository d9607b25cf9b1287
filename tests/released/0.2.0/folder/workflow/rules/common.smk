# Checks the config and expands it into cells, before any job starts.
from spincount.sweep.workflow import plan_sweep

PLAN = plan_sweep(workflow.basedir, config)
RUN = PLAN.folder
ENVIRONMENT = "../envs/spincount.yaml"

# Every job takes one of these, so none is timed while it shares a core.
if "real_cores" not in workflow.global_resources:
    workflow.register_resource("real_cores", PLAN.cores)


onsuccess:
    PLAN.exit_if_cells_failed()


wildcard_constraints:
    graph=r"[\w-]+",
    figure=r"(?!halving\.)\w+",


def compiled_kernels(wildcards):
    return [ancient(RUN / f"compiled/{group}") for group in PLAN.kernels(wildcards.cell)]
