# Checks the config and expands it into cells, before any job starts.
from spincount.sweep.workflow import plan_sweep

PLAN = plan_sweep(workflow.basedir, config)
RUN = PLAN.folder
ENVIRONMENT = "../envs/spincount.yaml"

# Every job takes one of these, so none is timed while it shares a core.
if "real_cores" not in workflow.global_resources:
    workflow.register_resource("real_cores", PLAN.cores)


# Snakemake's limit on jobs per second adds a repeating timer for each job that ends. After a few
# hundred, these take half a core from the timed jobs. A limit under the default of 100 stays.
onstart:
    limit = workflow.scheduling_settings.max_jobs_per_timespan
    if workflow.local_exec and limit and limit.max_jobs >= 100 * limit.timespan:
        workflow.scheduler.job_rate_limiter = None


onsuccess:
    PLAN.exit_if_cells_failed()


wildcard_constraints:
    graph=r"[\w-]+",
    figure=r"(?!halving\.)\w+",


def compiled_kernels(wildcards):
    return [ancient(RUN / f"compiled/{group}") for group in PLAN.kernels(wildcards.cell)]
